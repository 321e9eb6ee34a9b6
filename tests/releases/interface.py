"""What programs can rely on, written as JSON schemas, and what a later release may not do to it."""

import inspect
import json
import math

import typer
from pydantic import TypeAdapter

import oddsmith
from oddsmith.api import app, docs
from oddsmith.cli.main import app as commands
from oddsmith.settings import Settings

LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def current():
    """By file name, each with its `$ref`s pointing into itself."""
    functions = {"load": oddsmith.load, "fit": oddsmith.fit} | _members(oddsmith.Model)
    for owner in (oddsmith.Client, oddsmith.Classifier):
        members = _members(owner) | {"__init__": owner.__init__}
        functions |= {f"{owner.__name__}.{name}": member for name, member in members.items()}
    return {
        "openapi.json": json.loads(docs.render_openapi(app.create_routes())),
        "bundle.schema.json": json.loads(docs.render_bundle_schema()),
        "settings.json": Settings.model_json_schema(),
        "commands.json": _command(typer.main.get_command(commands)),
        "python.json": _record({name: _signature(each) for name, each in functions.items()}),
    }


def _members(owner):
    """The public methods and properties that are ours, and not inherited from a library."""
    return {
        name: member
        for base in owner.__mro__
        if base.__module__.startswith("oddsmith")
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }


def _record(properties, required=()):
    return {"type": "object", "properties": properties, "required": sorted(required)}


def _command(command):
    found = {name: _command(each) for name, each in getattr(command, "commands", {}).items()}
    required, position = [], 0
    for each in command.params:
        is_argument = each.param_type_name == "argument"
        position += is_argument
        names = [f"argument {position}"] if is_argument else [*each.opts, *each.secondary_opts]
        schema = TypeAdapter(each.type_descriptor.annotation).json_schema()
        bounds = {"minimum": each.min, "maximum": each.max, "default": each.default}
        schema |= {key: value for key, value in bounds.items() if value is not None}
        found |= dict.fromkeys(names, schema)
        required += names[: each.required]
    return _record(found, required)


def _signature(member):
    parameters = inspect.signature(getattr(member, "fget", member)).parameters.values()
    found = {f"{position}: {each.name}": each for position, each in enumerate(parameters)}
    found = {
        # A keyword has no place to keep, and the name of `**options` is nobody's concern.
        {each.KEYWORD_ONLY: each.name, each.VAR_KEYWORD: "**"}.get(each.kind, name): each
        for name, each in found.items()
    }
    defaults = {
        name: each.default for name, each in found.items() if each.default is not each.empty
    }
    schemas = {name: {"default": defaults[name]} if name in defaults else {} for name in found}
    return json.loads(json.dumps(_record(schemas, found.keys() - defaults.keys() - {"**"})))


def breaks(old, new):
    """Each way in which `new` breaks a program that was written against `old`."""
    if "paths" not in old:
        return Comparison(old, new, is_sent=True).breaks(old, new, "")
    sent, answered, found = Comparison(old, new, True), Comparison(old, new, False), []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            if (after := new["paths"].get(path, {}).get(method)) is None:
                found.append(f"{method} {path} is gone")
                continue
            found += sent.breaks(_request(before), _request(after), f"{method} {path}")
            found += answered.breaks(_answers(before), _answers(after), f"{method} {path}")
    return found


def _content(body):
    return _record({kind: each.get("schema", {}) for kind, each in body.get("content", {}).items()})


def _request(operation):
    parts = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    schemas = {name: each["schema"] for name, each in parts.items()}
    if body := operation.get("requestBody"):
        parts["body"], schemas["body"] = body, _content(body)
    schemas["operationId"] = {"const": operation["operationId"]}  # generated clients' method names
    return _record(schemas, [name for name, each in parts.items() if each.get("required")])


def _answers(operation):
    return _record({status: _content(each) for status, each in operation["responses"].items()})


class Comparison:
    """What is sent may only widen. What is answered may gain fields and values, but no new type."""

    def __init__(self, old_root, new_root, is_sent):
        self.old_root, self.new_root, self.is_sent = old_root, new_root, is_sent
        self.known = {}

    def breaks(self, old, new, place):
        if (key := json.dumps([old, new])) not in self.known:
            self.known[key] = []  # a schema may contain itself
            self.known[key] = list(self._unions(old, new))
        return [f"{place} {each}" for each in self.known[key]]

    def _unions(self, old, new):
        olds, news = _branches(old, self.old_root), _branches(new, self.new_root)
        if self.is_sent and "default" in old and old["default"] != new.get("default"):
            yield f"no longer defaults to {old['default']}"
        types = {each.get("type") for each in olds}
        if not self.is_sent:
            for each in news:
                if not {None, each.get("type")} & types:
                    yield f"may now be {each.get('type')}"
            olds = [each for each in olds if each.get("type") != "null"]
        for before in olds:
            kin = [after for after in news if _holds(after.get("type"), before.get("type"))]
            faults = [list(self._branch(before, after)) for after in kin]
            yield from min(faults, key=len, default=[f"is no longer {before.get('type')}"])

    def _branch(self, old, new):
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.breaks(schema, new["properties"][name], name)
            else:
                yield f"{name} is gone"
        for key in ("items", "additionalProperties"):
            if isinstance(new.get(key), dict) and old.get(key) is not False:
                before = old[key] if isinstance(old.get(key), dict) else {}
                yield from self.breaks(before, new[key], key)
        for pair in zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False):
            yield from self.breaks(*pair, "item")
        if (allowed := _values(new)) and not set(_values(old) or ["…"]) <= set(allowed):
            yield f"is now only one of {allowed}"
        before, after = set(old.get("required", ())), set(new.get("required", ()))
        if not self.is_sent:
            yield from (f"{name} may now be absent" for name in sorted(before - after))
            return
        yield from (f"{name} is now required" for name in sorted(after - before))
        tighter = [key for key in LOWER if new.get(key, -math.inf) > old.get(key, -math.inf)]
        tighter += [key for key in UPPER if new.get(key, math.inf) < old.get(key, math.inf)]
        tighter += [
            key for key in ("pattern", "format") if new.get(key) not in (None, old.get(key))
        ]
        yield from (f"has a tighter {key}" for key in tighter)
        if (
            new.get("additionalProperties") is False
            and old.get("additionalProperties") is not False
        ):
            yield "now refuses other keys"


def _branches(schema, root):
    """The alternatives of a schema, each with the constraints that stand beside them."""
    if "$ref" in schema:
        target = root
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        options = [target]
    else:
        options = schema.get("anyOf") or schema.get("oneOf")
    if not options:
        return [schema]
    shared = {key: schema[key] for key in schema.keys() - {"$ref", "anyOf", "oneOf"}}
    return [each | shared for option in options for each in _branches(option, root)]


def _holds(wide, narrow):
    return wide in (None, narrow) or (wide, narrow) == ("number", "integer")


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")
