"""What all pages share: the styles, the escaping, and a policy that lets a page reach nothing but itself."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib import resources

import jinja2

from synth.report.typeset import printable
from synth.version import __version__


def render(template: str, *, scripts: Sequence[str] = (), **values: object) -> str:
    """Fill in a template of this package. In one that extends frame.html, `scripts` are inlined and alone may run."""
    scripts = [printable(script) for script in scripts]
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    filled = _environment().get_template(template)
    return printable(filled.render(scripts=scripts, digests=digests, version=__version__, **values))


def read_asset(name: str) -> str:
    return (resources.files("synth.report") / name).read_text("utf-8")


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FunctionLoader(read_asset)
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
