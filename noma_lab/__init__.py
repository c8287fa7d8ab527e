"""The ``noma-gym`` command. Its flags and output files are public; its modules are not."""

__all__: list[str] = []
