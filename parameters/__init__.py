"""The rules as dated TOML files, and their loader. Nothing here is public API."""

__all__: list[str] = []
