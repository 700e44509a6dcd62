"""Opening a store: make it, migrate it, or refuse one that a newer release wrote."""

from pathlib import Path

from sqlalchemy import Connection, exc, func, inspect, select, text, update

from derdispatch import __version__
from derdispatch.store.database import Database, StoreError
from derdispatch.store.deadlines import Deadlines
from derdispatch.store.tables import service
from derdispatch.store.urls import SqliteFile

MIGRATIONS = Path(__file__).with_name("migrations")
# A migration's file name begins with the format that it makes.
FORMATS = sorted(path.name[:4] for path in MIGRATIONS.glob("versions/[0-9]*.py"))

_MIGRATION_LOCK = 0x646572  # any number that replicas agree on
# Extensions, such as PostGIS, bring tables of their own.
_TABLES_OF_EXTENSIONS = text(
    "SELECT relname FROM pg_class JOIN pg_depend ON objid = pg_class.oid "
    "WHERE classid = 'pg_class'::regclass AND deptype = 'e'"
)


def open_database(url: str, seconds: float = Deadlines().seconds) -> Database:
    """`seconds` is the longest wait for a connection or a lock."""
    database = Database(url, seconds)
    if isinstance(file := database.location, SqliteFile) and not file.path.parent.is_dir():
        raise StoreError(f"cannot open {database}: there is no folder {file.path.parent}; make it first")
    try:
        # Most starts end here, and so take no lock. The connection stays open for stops, which then have
        # one even if the server comes to refuse more.
        with database.read(urgent=True) as db:
            is_current = _format(db) == FORMATS[-1]
        if not is_current:
            _migrate(database)
        database.use_write_ahead_log()  # only now, so that a file that is refused stays as it was
    except (StoreError, exc.DBAPIError) as error:
        database.close()
        cause = error.orig if isinstance(error, exc.DBAPIError) else error
        raise StoreError(f"cannot open {database}: {cause}") from error
    return database


def _format(db: Connection) -> str | None:
    tables = set(inspect(db).get_table_names())
    if db.dialect.name == "postgresql":
        tables -= set(db.scalars(_TABLES_OF_EXTENSIONS))
    if not tables:
        return None
    if "service" not in tables or "alembic_version" not in tables:
        raise StoreError("it holds another program's tables; give derdispatch an empty database")
    found: str = db.execute(text("SELECT version_num FROM alembic_version")).scalar_one()
    if found not in FORMATS:
        release = db.execute(select(service.c.release)).scalar_one()
        raise StoreError(
            f"it has format {found}, from derdispatch {release}, and this is {__version__}, which reads "
            f"formats up to {FORMATS[-1]}; run the newer release, or restore a backup from before the upgrade"
        )
    return found


def _migrate(database: Database) -> None:
    # Alembic is slow to import, and most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    with database.write() as db:
        if not database.is_sqlite:
            from derdispatch.store.postgresql import allow_long_statements

            allow_long_statements(db)
            # Alembic pauses to load each migration.
            db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
            db.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if _format(db) != FORMATS[-1]:  # Another replica may have been first.
            config = Config(attributes={"connection": db})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, "head")
            db.execute(update(service).values(release=__version__))
