"""The bodies of the HTTP API. The service and the clients both use these models."""
