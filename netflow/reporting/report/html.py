"""A report as one self-contained page."""

import base64
import re
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from netflow.reporting.figures.style import render
from netflow.reporting.report.document import Document, Picture


def to_html(document: Document) -> str:
    """The page. The template escapes every value but the map, whose text matplotlib escapes."""
    environment = Environment(
        loader=PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"inline_svg": _inline_svg, "data_url": _data_url, "sort_key": _sort_key}
    assets = {
        name: Markup((files(__package__) / "page" / f"report.{name}").read_text("utf-8"))
        for name in ("css", "js")
    }
    return environment.get_template("report.html").render(document=document, **assets)


def _inline_svg(picture: Picture) -> Markup:
    svg = render(picture.figure, "svg").decode()
    return Markup(
        re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    )


def _data_url(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(picture.figure, "svg")).decode()


def _sort_key(value: float) -> str:
    return f"{value:.7g}"
