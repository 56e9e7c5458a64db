"""JSON Schemas of the files that users write, for editors."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from common.basics.user_code import UserSpec
from common.basics.validation import LARGEST_NUMBER
from common.errors import InputError, suggest
from common.loss.rules import LossProfile
from common.loss.user import UserLoss
from common.protocol.methods.user import UserMethodSpec
from common.scenario.document import ScenarioSpec
from wireless_controller.scenario import MeshScenario

Schema = dict[str, Any]

_MODELS: dict[str, type[BaseModel]] = {
    "scenario": ScenarioSpec,
    "loss": LossProfile,
    "mesh": MeshScenario,
}
_USER_SPECS: dict[str, type[UserSpec]] = {each.GROUP: each for each in (UserMethodSpec, UserLoss)}
_PERCENTAGE = {"type": "string", "pattern": r"^\s*[0-9]*\.?[0-9]+\s*%\s*$"}
_RATE: list[Schema] = [{"type": "number", "minimum": 0, "maximum": 1}, _PERCENTAGE]


def json_schema(kind: str) -> Schema:
    if kind not in _MODELS:
        raise InputError(f"There is no schema for {kind!r}. {suggest(kind, _MODELS)}")
    schema = _MODELS[kind].model_json_schema(schema_generator=_Generator)
    definitions = schema.pop("$defs")
    if kind == "loss":
        # A profile may be its rules alone.
        schema = {"anyOf": [schema, schema["properties"]["loss"]]}
    head = {"$schema": _Generator.schema_dialect, "title": f"Gridtide {kind}"}
    whole: Schema = _tidied(schema | head | {"$defs": definitions}, definitions)
    return head | whole


class _Generator(GenerateJsonSchema):
    """Adds the attribute docstrings, and the short forms that validators accept."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        result, model = super().model_schema(schema), schema["cls"]
        result.pop("title", None)
        for parent in reversed(model.__mro__):
            if (
                issubclass(parent, BaseModel)
                and parent is not BaseModel
                and "[" not in parent.__name__
            ):
                for name, text in _attribute_docs(parent).items():
                    if name in model.model_fields:
                        key = model.model_fields[name].alias or name
                        result["properties"][key]["description"] = text
        return result

    def tagged_union_schema(self, schema: Any) -> Schema:
        """`anyOf` in place of `oneOf`, since a value may fit several branches of an `either`."""
        branches: list[Schema] = []
        for tag, choice in schema["choices"].items():
            if (user := _USER_SPECS.get(str(tag).rpartition(":")[2])) is None:
                branches.append(self.generate_inner(choice))
            else:
                branches += [
                    {"properties": {user.KEY: {"const": name}}, "required": [user.KEY]}
                    | {"type": "object"}
                    for name in user.names()
                ]
        return {"anyOf": branches}

    def function_before_schema(self, schema: Any) -> Schema:
        """Asks the validator itself which short forms it takes, so that none is listed twice."""
        full, tidy = super().function_before_schema(schema), schema["function"]["function"]
        short: list[Schema] = []
        if schema["schema"]["type"] == "tagged-union":
            branches = (self.resolve_ref_schema(branch) for branch in full["anyOf"])
            words = [word for word in map(_sole_word, branches) if word]
            short += [{"enum": words}] if words and _becomes(tidy, words[0], dict) else []
        elif (listed := _listed(full)) is not None:
            if _becomes(tidy, {}, list) or _becomes(tidy, "name", list):
                short.append(listed)
            if _becomes(tidy, "30%", list) and not _becomes(tidy, "name", list):
                short += _RATE
        elif full.get("type") == "number" and _becomes(tidy, "30%", float):
            short.append(_PERCENTAGE)
        elif full.get("type") == "string" and _becomes(tidy, 1, str):
            short.append({"type": "integer"})
        return {"anyOf": [full, *short]} if short else full


def _sole_word(model: Schema) -> str | None:
    """The word that names a model, if the model needs nothing else."""
    match model.get("required"):
        case [key]:
            word: str | None = model["properties"][key].get("const")
            return word
    return None


def _listed(schema: Schema) -> Schema | None:
    """The schema of a list's entries."""
    return next((part["items"] for part in schema.get("anyOf", [schema]) if "items" in part), None)


def _becomes(tidy: Callable[[Any], Any], value: Any, kind: type) -> bool:
    try:
        return isinstance(tidy(value), kind)
    except ValueError:
        return False


@cache
def _attribute_docs(model: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    assert isinstance(definition, ast.ClassDef)
    docs = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                docs[name] = " ".join(text.split())
    return docs


def _tidied(fragment: Any, definitions: Schema) -> Any:
    """Without the bounds that only keep numbers finite, and with short names for generic models.

    Pydantic names those after their whole parameter, which would change with its releases.
    """
    generic = sorted(
        (name for name in definitions if "_" in name), key=lambda name: (name[0], len(name))
    )
    names = {name: f"{name.partition('_')[0]}{at}" for at, name in enumerate(generic, start=1)}
    renamed = names | {f"#/$defs/{old}": f"#/$defs/{new}" for old, new in names.items()}
    standard = {
        "ge": "minimum",
        "gt": "exclusiveMinimum",
        "le": "maximum",
        "lt": "exclusiveMaximum",
    }

    # A bound that follows a validator keeps pydantic's own name, and is the one in force.
    def walk(node: Any) -> Any:
        if isinstance(node, dict):
            return {
                (renamed | standard).get(key, key): walk(value)
                for key, value in sorted(node.items(), key=lambda item: item[0] in standard)
                if not (key == "default" and value is None)
                and not (isinstance(value, int | float) and abs(value) >= LARGEST_NUMBER)
            }
        if isinstance(node, list):
            return [walk(entry) for entry in node]
        return renamed.get(node, node) if isinstance(node, str) else node

    return walk(fragment)
