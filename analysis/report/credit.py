"""What every report ends with."""

from collections.abc import Iterator, Mapping

from analysis.report.document import Paragraph, note

_METHOD = (
    "The method is that of Murasaki, Ohigashi, Ishii, Maruo and Gosho, “Modification and extension of the Bayesian "
    "clinical trial design using external data for single-arm and hybrid-controlled trials”, which builds on Psioda "
    "and Ibrahim (2019). This report gives statistical results under the stated assumptions. It makes no claim that "
    "the trial or the software meets any regulatory requirement."
)


def credit(versions: Mapping[str, Mapping[str, str]]) -> Iterator[Paragraph]:
    """`versions` holds those of the software, by what it did."""
    for purpose, software in versions.items():
        yield note(f"{purpose}: {', '.join(f'{name} {version}' for name, version in software.items())}.")
    yield note(_METHOD)
