"""Generated source as a module in memory."""

import linecache
from types import ModuleType

from derive.errors import AccuracyError, InputError


def loaded(source: str) -> ModuleType:
    """Generated source as a module that raises the package's own errors."""
    module = ModuleType("evaluator")
    filename = f"<evaluator {hash(source):x}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec"), vars(module))
    vars(module).update(InputError=InputError, AccuracyError=AccuracyError)
    return module
