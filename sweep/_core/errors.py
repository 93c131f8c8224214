"""The one exception that bad input raises."""


class InputError(ValueError):
    """Bad input. The message names the file, the key, the cause and the fix."""


def missing_extra(where: object, module: str, extra: str) -> InputError:
    return InputError(
        f"{where}: this needs {module}, which comes with the extra odesweep[{extra}]. In the "
        f'folder of sweep\'s source, run: python -m pip install ".[{extra}]"'
    )
