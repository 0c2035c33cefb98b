"""What goes in: the closing's model, the readers and the Pandera rules. Nothing here is public API."""

__all__: list[str] = []
