"""`--environment`: the one place where a command runs a user's Python."""

import importlib
import re
import sys
import types

from nlsys.support.errors import FileError, SettingError, closest
from nlsys.support.paths import as_path, is_file


def load_environment(text: str) -> type:
    """Return the class that `file.py`, `file.py:Class` or `module:Class` names."""
    from nlsys.environment.mailbox import explain

    found = re.fullmatch(r"(.+):(\w+)", text)
    home, name = found.groups() if found else (text, "")
    is_path = home.lower().endswith(".py") or not re.fullmatch(r"[\w.]+", home) or not name
    if is_path and not is_file(path := as_path(home)):
        raise FileError(f"{home}: there is no such file; --environment takes FILE.py[:Class]")
    try:
        if is_path:
            module = sys.modules["nlsys_environment"] = types.ModuleType("nlsys_environment")
            module.__file__ = str(path)
            # As for a script, what lies beside it can be imported.
            sys.path.append(str(path.absolute().parent))
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        else:
            module = importlib.import_module(home)
    except (Exception, SystemExit) as error:
        raise SettingError(f"{home}: cannot load the environment: {explain(error)}") from error
    classes = {key: each for key, each in vars(module).items() if isinstance(each, type)}
    own = [k for k, each in classes.items() if each.__module__ == module.__name__ and k[0] != "_"]
    if name in classes or (not name and len(own) == 1):
        return classes[name or own[0]]
    near = closest(name, own) or next(iter(own), "Class")
    problem = f"has no class {name}" if name else f"defines {len(own)} classes, not one"
    raise SettingError(f"{home}: {problem}; name the environment, as in {home}:{near}")
