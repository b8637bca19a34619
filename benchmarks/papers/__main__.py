"""Writes the tables and plots of docs/papers.md: python -m benchmarks.papers FOLDER"""

from __future__ import annotations

from collections.abc import Iterator

from steadyenc.choices import Codec, Structure
from steadyenc.training.settings import STRUCTURES

from ..marked import table, write_sections
from . import figures
from .arguments import ROOT, common_parser
from .clips import NATURAL, NATURAL_FEW
from .gao import Gao
from .learning import Learning
from .plots import draw_all
from .runs import Runner
from .xu import ANCHOR, LIBRARIES, Xu


def miss_rows(xu: Xu, gao: Gao) -> Iterator[list[str]]:
    def cell(method: str, codec: Codec, structure: Structure) -> str:
        clips = NATURAL if structure is Structure.LOW_DELAY else NATURAL_FEW
        if method == "lirc-qc":
            more = {} if structure is Structure.LOW_DELAY else {"structure": structure}
            curves = gao.curves(clips, codec, "lirc-qc, PSNR", **more)
        else:
            curves = xu.curves(clips, codec, method, structure)
        worst = max(abs(run.miss_percent) for run in figures.every(curves))
        return f"{figures.median_miss(curves):.2f}% ({worst:.1f}%)"

    for method in (ANCHOR, "svf", "lirc-qc"):
        yield [f"`{method}`", *(cell(method, c, s) for s in STRUCTURES for c in LIBRARIES)]


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--redo", nargs="+", default=[], metavar="METHOD", help="encode it again")
    parser.add_argument("--skip", nargs="+", default=[], choices=["steady", "stock"])
    arguments = parser.parse_args()
    runner = Runner(arguments.folder, arguments.cache, arguments.redo, arguments.skip)
    learning = Learning(runner, arguments.workers)
    xu, gao = Xu(runner), Gao(runner, learning)
    sections = gao.sections() | xu.sections() | learning.sections()
    header = [
        f"{library}, {structure}" for structure in STRUCTURES for library in LIBRARIES.values()
    ]
    sections["miss"] = table(["method", *header], miss_rows(xu, gao))
    write_sections(ROOT / "docs" / "papers.md", sections)
    draw_all(xu, gao, ROOT / "docs" / "images")


main()
