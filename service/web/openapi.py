"""Describes the routes that read their own bodies, which FastAPI cannot tell from a signature."""

import copy
import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from pydantic import TypeAdapter

from fracpress.jobs.job import FILE_MEDIA_TYPE, JSON_MEDIA_TYPE
from fracpress.jobs.uploads import FILE_FIELD, FORM_MEDIA_TYPE
from fracpress.options import Options
from schemas.replies import PROBLEM_MEDIA_TYPE, Problem
from service.web.monitoring import REQUEST_ID_HEADER

Json: TypeAlias = dict[str, Any]

BINARY: Json = {"type": "string", "format": "binary"}

# Generated Python imports a Mapping of its own.
_TYPE_NAMES = {"Mapping": "ValueMapping"}
# Every route takes it, but only one with no options lists it: openapi-python-client writes a
# broken module for an operation that has several types of body and no parameter.
_REQUEST_ID = {
    "name": REQUEST_ID_HEADER,
    "in": "header",
    "description": "An id for the service's log, which the reply carries too.",
    "schema": {"type": "string"},
}

_PROBLEMS = {
    400: "The body is damaged.",
    401: "The service has an API key, and it is missing or wrong.",
    413: "The body, or what it expands to, is past a limit.",
    415: "The file is of a type or version that the service does not read.",
    422: "An option or a value is invalid, or the target cannot be met.",
    429: "The queue or the memory budget is full. `Retry-After` says when to come back.",
    503: "The service is not ready, or its cluster cannot run the job.",
    504: "The request was stopped at its deadline.",
}


def schema_of(model: Any) -> Json:
    """Its definitions travel with it, until `complete_openapi` moves them to the components."""
    # In a list, so that the model itself becomes a named definition too.
    listed = TypeAdapter(list[model]).json_schema(ref_template="#/components/schemas/{model}")
    return {**listed["items"], "$defs": listed.get("$defs", {})}


def problem_replies(*statuses: int) -> Json:
    content = {PROBLEM_MEDIA_TYPE: {"schema": schema_of(Problem)}}
    return {str(code): {"description": _PROBLEMS[code], "content": content} for code in statuses}


def job_operation(
    *,
    options: type[Options] = Options,
    json_body: Any,
    examples: Mapping[str, Any],
    file_fields: Sequence[str] = (FILE_FIELD,),
    reply: str,
    json_reply: Any,
    file_replies: Sequence[str] = (),
    reply_headers: Json | None = None,
) -> Json:
    """The description of a route that runs a job. `examples` are JSON bodies by title."""
    json_request = {
        "schema": schema_of(json_body),
        "examples": {title: {"summary": title, "value": body} for title, body in examples.items()},
    }
    # Generators read a reply as the first type that they know, so bytes come before any text.
    any_file = [*file_replies[:1], FILE_MEDIA_TYPE, *file_replies[1:]] if file_replies else []
    content = {media_type: {"schema": BINARY} for media_type in any_file}
    content[JSON_MEDIA_TYPE] = {"schema": schema_of(json_reply)}
    return {
        "parameters": _query_parameters(options) or [_REQUEST_ID],
        "requestBody": {
            "required": True,
            "content": {**_file_requests(file_fields), JSON_MEDIA_TYPE: json_request},
        },
        "responses": {
            "200": {"description": reply, "content": content, "headers": reply_headers or {}},
            **problem_replies(400, 401, 413, 415, 422, 429, 503, 504),
        },
    }


def complete_openapi(document: Json, operations: Mapping[str, Json]) -> Json:
    """Add `operations` to FastAPI's document by path, with every definition in the components."""
    for path, extra in copy.deepcopy(operations).items():
        (operation,) = document["paths"][path].values()
        operation |= extra | {"responses": operation["responses"] | extra["responses"]}
    schemas = document["components"]["schemas"]
    _gather_definitions(document["paths"], schemas)
    for name, schema in schemas.items():
        schema["title"] = _type_name(name)
        for field in schema.get("properties", {}).values():
            _suit_generators(field)
    return document


def _type_name(component: str) -> str:
    """What generators are to call it. Pydantic tells namesakes apart by their modules' paths."""
    *path, name = component.split("__")
    return path[-2].title() + name if path else _TYPE_NAMES.get(name, name)


def _file_requests(fields: Sequence[str]) -> Json:
    """The form comes first, so that Swagger UI opens on a file picker."""
    form = {"type": "object", "properties": dict.fromkeys(fields, BINARY), "required": [*fields]}
    requests = {FORM_MEDIA_TYPE: {"schema": form}} if fields else {}
    if len(fields) == 1:
        requests[FILE_MEDIA_TYPE] = {"schema": BINARY}
    return requests


def _query_parameters(options: type[Options]) -> list[Json]:
    parameters = []
    for name, field in options.model_json_schema()["properties"].items():
        _suit_generators(field)
        description = field.pop("description", "")
        # A query string leaves an option out where JSON says null.
        field.update(field.pop("anyOf", [{}])[0])
        parameters.append(
            {"name": name, "in": "query", "description": description, "schema": field}
        )
    return parameters


def _suit_generators(field: Json) -> None:
    """Move a field's default into its description, and drop its title.

    Tools take a field with a default for required, or send the default, at odds with an option
    given elsewhere. They name nested types after titles, which are not unique.
    """
    field.pop("title", None)
    if (default := field.pop("default", None)) is not None:
        text = default if isinstance(default, str) else json.dumps(default)
        field["description"] = f"{field.get('description', '')} Default: `{text}`.".lstrip()


def _gather_definitions(node: Any, components: Json) -> None:
    if isinstance(node, dict):
        for name, definition in node.pop("$defs", {}).items():
            if components.setdefault(name, definition) != definition:
                raise TypeError(f"Two models in the OpenAPI document are both called {name}.")
        for child in node.values():
            _gather_definitions(child, components)
