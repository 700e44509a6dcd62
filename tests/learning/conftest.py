from tests.portfolios.conftest import local

__all__ = ["local"]
