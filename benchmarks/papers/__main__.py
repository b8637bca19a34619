"""Writes the tables and plots of the pages in docs/papers/: python -m benchmarks.papers FOLDER"""

from __future__ import annotations

from ..marked import write_sections
from . import combined, plots
from .arguments import ROOT, common_parser
from .gao import Gao
from .learning import Learning
from .runs import Runner, if_run
from .xu import Xu

PAGES = ("combined", "xu", "gao", "r-lambda")


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--pages", nargs="+", default=PAGES, choices=PAGES, help="default: all")
    parser.add_argument("--redo", nargs="+", default=[], metavar="METHOD", help="encode it again")
    parser.add_argument(
        "--skip",
        nargs="+",
        default=[],
        metavar="NAME",
        help="a method, a codec, a structure or `labels`: use only what the cache has of it",
    )
    arguments = parser.parse_args()
    runner = Runner(arguments.folder, arguments.cache, arguments.redo, arguments.skip)
    learning = Learning(runner, arguments.workers)
    xu, gao = Xu(runner), Gao(runner, learning)
    sections = {
        "xu": xu.sections,
        "combined": lambda: combined.sections(gao),
        "gao": lambda: gao.sections() | learning.sections(),
        "r-lambda": lambda: xu.baseline_sections() | gao.baseline_sections(),
    }
    drawings = {
        "xu": {"xu": lambda: plots.xu_figure(xu)},
        "gao": {
            "gao-traces": lambda: plots.trace_figure(gao),
            "gao-sweeps": lambda: plots.sweep_figure(gao),
        },
    }
    for page in arguments.pages:
        write_sections(ROOT / "docs" / "papers" / f"{page}.md", sections[page]())
        for name, draw in drawings.get(page, {}).items():
            with if_run():
                plots.save(draw(), ROOT / "docs" / "images" / f"papers-{name}.png")


main()
