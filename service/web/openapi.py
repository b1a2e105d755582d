"""Describes the routes that read their own bodies, which FastAPI cannot tell from a signature."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from fastapi import FastAPI
from pydantic import TypeAdapter

from fracpress.jobs.job import JSON_MEDIA_TYPE
from fracpress.jobs.uploads import FILE_FIELD, FORM_MEDIA_TYPE
from fracpress.options import Options
from schemas.replies import PROBLEM_MEDIA_TYPE, Problem

Json: TypeAlias = dict[str, Any]

BINARY: Json = {"type": "string", "format": "binary"}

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
    """The `openapi_extra` of a route that runs a job. `examples` are JSON bodies by title."""
    json_request = {
        "schema": schema_of(json_body),
        "examples": {title: {"summary": title, "value": body} for title, body in examples.items()},
    }
    content = {media_type: {"schema": BINARY} for media_type in file_replies}
    content[JSON_MEDIA_TYPE] = {"schema": schema_of(json_reply)}
    return {
        "parameters": _query_parameters(options),
        "requestBody": {
            "required": True,
            "content": {**_file_requests(file_fields), JSON_MEDIA_TYPE: json_request},
        },
        "responses": {
            "200": {"description": reply, "content": content, "headers": reply_headers or {}},
            **problem_replies(400, 401, 413, 415, 422, 429, 503, 504),
        },
    }


def complete_openapi(app: FastAPI) -> None:
    """Build the app's document now, off the event loop, with every definition in the components."""
    document = app.openapi()
    _gather_definitions(document["paths"], document["components"]["schemas"])


def _file_requests(fields: Sequence[str]) -> Json:
    """The form comes first, so that Swagger UI opens on a file picker."""
    form = {"type": "object", "properties": dict.fromkeys(fields, BINARY), "required": [*fields]}
    requests = {FORM_MEDIA_TYPE: {"schema": form}} if fields else {}
    if len(fields) == 1:
        requests["application/octet-stream"] = {"schema": BINARY}
    return requests


def _query_parameters(options: type[Options]) -> list[Json]:
    parameters = []
    for name, field in options.model_json_schema()["properties"].items():
        description = field.pop("description", "")
        # Swagger UI would send a default that it knew of, at odds with a JSON body's own options.
        if (default := field.pop("default", None)) is not None:
            description += f" Default: `{str(default).lower()}`."
        # A query string leaves an option out where JSON says null.
        field.update(field.pop("anyOf", [{}])[0])
        parameters.append(
            {"name": name, "in": "query", "description": description, "schema": field}
        )
    return parameters


def _gather_definitions(node: Any, components: Json) -> None:
    if isinstance(node, dict):
        for name, definition in node.pop("$defs", {}).items():
            if components.setdefault(name, definition) != definition:
                raise TypeError(f"Two models in the OpenAPI document are both called {name}.")
        for child in node.values():
            _gather_definitions(child, components)
