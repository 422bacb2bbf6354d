def fmt() -> None:
    pass
