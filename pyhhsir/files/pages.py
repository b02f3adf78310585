"""HTML pages that need no other file, and in which users' text stays text."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

import jinja2


def render_page(template: str, filters: Mapping[str, Callable[..., Any]], **values: Any) -> str:
    """Fill a template, named by its path in the package. It may extend files/page.html.jinja."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyhhsir", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(filters)
    return environment.get_template(template).render(**values)


def data_uri(content: bytes, media_type: str) -> str:
    """Return an address that holds a file's content itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
