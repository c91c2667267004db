"""How every page's template is filled."""

from collections.abc import Callable
from typing import Any

import jinja2

from ied.errors import printable


def template(text: str, **filters: Callable[..., Any]) -> jinja2.Template:
    """It escapes every value, and fails on a name that it is not given."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"printable": printable, **filters}
    return environment.from_string(text)
