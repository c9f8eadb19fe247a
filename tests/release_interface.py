"""The installed package's public interface as plain data, and what would break an older one."""

import inspect
import re
from pathlib import Path

import bootjack

REQUIRED = "required"


def python_interface(module=bootjack):
    """Map each public name to its parameters, or to None if users do not call it."""
    interface = {}
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            interface |= python_interface(value)
        elif inspect.isclass(value):
            interface[path] = parameters(value) if _is_built_by_users(value) else None
            interface |= {f"{path}.{member}": entry for member, entry in _members(value)}
        else:
            interface[path] = parameters(value)
    return interface


def parameters(called):
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(called).parameters.values()
        if p.name != "self"
    ]


def _is_built_by_users(cls):
    return issubclass(cls, bootjack.schemes.Scheme | bootjack.simulate.Bootstrap)


def _members(cls):
    fields = getattr(cls, "__dataclass_fields__", {})
    for name in sorted({*dir(cls), *fields}):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            yield name, parameters(member) if inspect.isfunction(member) else None


def broken_calls(old, new):
    """Yield the ways in which a call that suited the parameters `old` would fail or differ."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} has become {new_kind}"
        elif kind != "KEYWORD_ONLY" and new_place != place:
            yield f"{name} has moved"
        if default not in (REQUIRED, new_default):
            yield f"{name} defaults to {new_default}, not {default}"
    yield from (f"{name} is new and required" for name, p in now.items() if p[2] == REQUIRED)


def c_interface():
    """Return the header's constants, the members of its structures, and the Cython lines."""
    include = Path(bootjack.get_include())
    header = (include / "bootjack.h").read_text(encoding="utf-8")
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    constants = dict(re.findall(r"(BOOTJACK_\w+)(?: = | )(\d+|\"[^\"]*\")", header))
    del constants["BOOTJACK_API_VERSION"]
    structures = {
        name: [" ".join(member.split()) for member in body.split(";")[:-1]]
        for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", header, re.S)
    }
    pxd = (include.parent / "capi.pxd").read_text(encoding="utf-8")
    lines = re.sub(r",\s+", ", ", pxd).splitlines()
    cython = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    return {"constants": constants, "structures": structures, "cython": cython}
