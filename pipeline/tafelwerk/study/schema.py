"""The JSON Schema of `study.yaml`, with which editors complete keys and mark slips.

Pydantic describes a study as it is once read. The file may also use short forms, such as one value for a list or `3%`
for a number, and an editor types its scalars where the loader does not. None of that must be marked as wrong.
"""

import ast
import inspect
import json
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from tafelwerk.study.analyses import Banding
from tafelwerk.study.model import Study
from tafelwerk.study.projections import RatesChoice

FILE_NAME = "study.schema.json"
_TEXT = {"type": ["string", "number", "boolean"]}
_NUMERAL = {"type": "string", "pattern": r"^[-+]?[0-9.][0-9._]*([eE][-+]?[0-9]+)?$"}
_SHORT_NUMBER = {"type": "string", "pattern": r"^[-+]?[0-9.]+ *(%|- *[0-9]+)$"}


def schema_text() -> str:
    schema = Study.model_json_schema(schema_generator=_AsWritten)
    named = {"$schema": _AsWritten.schema_dialect, **schema, "title": "A study of tafelwerk"}
    return json.dumps(named, indent=1) + "\n"


class _AsWritten(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return dict(_TEXT)

    def date_schema(self, schema: core_schema.DateSchema) -> JsonSchemaValue:
        return {"type": ["string", "integer"]}

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        return {"anyOf": [super().int_schema(schema), _NUMERAL]}

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return {"anyOf": [super().float_schema(schema), _NUMERAL]}

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {"anyOf": [{"type": "boolean"}, {"enum": ["yes", "no", "on", "off", "true", "false", 0, 1]}]}

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        return {"type": ["number", "string"]}

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        found = super().dict_schema(schema)
        if isinstance(values := found.get("additionalProperties"), dict):
            found["additionalProperties"] = _or(values, {"type": "null"})
        return found

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """Such a validator is what reads a short form."""
        found, inner = super().function_before_schema(schema), schema["schema"]
        while inner["type"].startswith("function-") and "schema" in inner:
            inner = inner["schema"]
        if found.get("type") == "array":
            item = found["items"]
            item = _or(item, _SHORT_NUMBER) if _NUMERAL in item.get("anyOf", ()) else item
            return _or({**found, "items": item}, item)
        if inner["type"] == "float":
            return _or(found, _SHORT_NUMBER)
        if inner.get("cls") is Banding or Banding.__name__ in str(inner.get("schema_ref")):
            return _or(found, {"type": ["integer", "array"]})
        return found

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        found, model = super().model_schema(schema), schema["cls"]
        keys = found["properties"]
        if methods := list(getattr(model, "KEYS", ())):
            keys["method"] = {**keys["method"], "enum": methods}
        if model is RatesChoice:
            return {"anyOf": [found, {"type": "object", "propertyNames": {"enum": ["M", "F", "U"]}}]}
        if model is Study:
            keys["interest"] = _or(keys["interest"], keys["interest"]["items"])
        for name, field in model.model_fields.items():
            key = field.alias or name
            if not field.is_required():  # a key with no value counts as absent
                keys[key] = _or(keys[key], {"type": "null"})
            if description := _description(model, name):
                keys[key]["description"] = description
        if any(name.startswith("_bare") for name in model.__pydantic_decorators__.model_validators):
            found["type"] = ["object", "string"]
            if methods:
                found["anyOf"] = [{"type": "object"}, {"enum": methods}]
        return found


def _or(schema: JsonSchemaValue, other: JsonSchemaValue) -> JsonSchemaValue:
    """Flat, and with the default outside, since editors then say best what is wrong."""
    outside: JsonSchemaValue = {key: schema[key] for key in ("default", "description") if key in schema}
    inside = {key: value for key, value in schema.items() if key not in outside}
    forms = inside["anyOf"] if inside.keys() == {"anyOf"} else [inside]
    return {**outside, "anyOf": forms if other in forms else [*forms, other]}


def _description(model: type[BaseModel], field: str) -> str | None:
    owners = (owner for owner in model.__mro__ if field in vars(owner).get("__annotations__", ()))
    return next(filter(None, (_docstrings(inspect.getfile(o)).get((o.__name__, field)) for o in owners)), None)


@cache
def _docstrings(file: str) -> dict[tuple[str, str], str]:
    """By class and field. Pydantic could read them itself, but then every command would wait for it."""
    classes = [node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.ClassDef)]
    return {
        (owner.name, ast.unparse(field.target)): inspect.cleandoc(str(after.value.value))
        for owner in classes
        for field, after in pairwise(owner.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
    }
