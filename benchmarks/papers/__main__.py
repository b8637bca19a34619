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
from .runs import Runner, if_run
from .xu import ANCHOR, LIBRARIES, Xu


def miss_rows(xu: Xu, gao: Gao) -> Iterator[list[str]]:
    def cell(method: str, in_gao: bool, codec: Codec, structure: Structure) -> str:
        is_low_delay = structure is Structure.LOW_DELAY
        clips = NATURAL if is_low_delay else NATURAL_FEW
        with if_run():
            if in_gao:
                more = {} if is_low_delay else {"structure": structure}
                curves = gao.curves(clips, codec, method, **more)
            else:
                curves = xu.curves(clips, codec, method, structure)
            worst = max(abs(run.miss_percent) for run in figures.every(curves))
            return f"{figures.median_miss(curves):.2f}% ({worst:.1f}%)"
        return figures.MISSING

    for name, method, in_gao in (
        ("`r-lambda`", ANCHOR, False),
        ("`svf`", "svf", False),
        ("`lirc-qc`", "lirc-qc, PSNR", True),
        ("`r-lambda --keyint 8`", ANCHOR, True),
    ):
        yield [name, *(cell(method, in_gao, c, s) for s in STRUCTURES for c in LIBRARIES)]


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--redo", nargs="+", default=[], metavar="METHOD", help="encode it again")
    parser.add_argument(
        "--skip",
        nargs="+",
        default=[],
        metavar="NAME",
        help="a method, a codec or `labels`: use only what the cache has of it",
    )
    arguments = parser.parse_args()
    runner = Runner(arguments.folder, arguments.cache, arguments.redo, arguments.skip)
    learning = Learning(runner, arguments.workers)
    xu, gao = Xu(runner), Gao(runner, learning)
    sections = xu.sections() | gao.sections() | learning.sections()
    header = [
        f"{library}, {structure}" for structure in STRUCTURES for library in LIBRARIES.values()
    ]
    sections["miss"] = table(["method", *header], miss_rows(xu, gao))
    write_sections(ROOT / "docs" / "papers.md", sections)
    with if_run():
        draw_all(xu, gao, ROOT / "docs" / "images")


main()
