"""Results and sweeps as HTML that needs no other file."""

from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader

from andes_mtl.report.terminal import summary, sweep_summary

if TYPE_CHECKING:
    from andes_mtl.study.result import Result
    from andes_mtl.study.sweeps import Sweep

_TEMPLATES = Environment(loader=PackageLoader("andes_mtl.report"), autoescape=True)


def result_page(result: "Result") -> str:
    return _TEMPLATES.get_template("base.html").render(name=result.name, text=summary(result))


def notebook_view(result: "Result") -> str:
    return _TEMPLATES.from_string("<pre>{{ text }}</pre>").render(text=summary(result))


def sweep_page(sweep: "Sweep") -> str:
    return _TEMPLATES.get_template("base.html").render(name=sweep.name, text=sweep_summary(sweep))
