"""tariffgym data list | get | verify"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.common import JsonOption, note, print_json, print_table, progress_bar
from tariffgym.errors import InputError

if TYPE_CHECKING:
    from tariffgym.data.measured import File, Source

app = typer.Typer(
    name="data",
    help="List, download and check measured data.\n\nIt is kept in your cache, or in the folder in TARIFFGYM_DATA.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

SourcesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE]...", help="Sources, such as steel or ev-acn.", show_default=False),
]


def _chosen(names: list[str] | None) -> list[Source]:
    """The named sources, or all if none is named. A full name such as steel/works stands for its source."""
    from tariffgym.data.measured.catalogue import SOURCES, get_source, split_name

    sources = [split_name(name)[0] if "/" in name else get_source(name) for name in names or SOURCES]
    return list({source.name: source for source in sources}.values())


def _megabytes(size: int) -> str:
    return f"{size / 1e6:.1f}"


def _credits(source: Source) -> str:
    return f"{source.name}: {source.title}\n  Licence: {source.licence}\n  Cite: {source.citation}"


def _description(source: Source, present: int) -> dict[str, Any]:
    from dataclasses import asdict

    return {
        "title": source.title,
        "citation": source.citation,
        "licence": source.licence,
        "clock": source.clock,
        "timezone": source.timezone,
        "units": {f"{source.name}/{item}": unit for item, unit in source.units.items()},
        "files_present": present,
        "files": [asdict(file) for file in source.files],
    }


def _print_details(source: Source, present: int) -> None:
    print(_credits(source))
    print(f"  Clock: {source.clock}")
    for repository, commit in dict.fromkeys((file.repository, file.commit) for file in source.files):
        print(f"  From: https://github.com/{repository} at {commit}")
    print(f"  Files: {present} of {len(source.files)} here; {_megabytes(source.size)} MB in all")
    for item, unit in source.units.items():
        print(f"  {source.name}/{item} ({unit})")


@app.command("list")
def list_sources(sources: SourcesArgument = None, as_json: JsonOption = False) -> None:
    """List the sources, or describe those named.

    A description has the licence, the citation, the clock and the names of what the source holds.
    """
    from tariffgym.data.measured.store import count_present, folder

    root = folder()
    found = [(source, count_present(source, root)) for source in _chosen(sources)]
    if as_json:
        described = {source.name: _description(source, present) for source, present in found}
        print_json({"folder": str(root), "sources": described})
    elif sources:
        for source, present in found:
            _print_details(source, present)
    else:
        width = max(len(source.name) for source, _ in found)
        rows = [
            (f"{source.name:{width}}  {source.title}", _megabytes(source.size), f"{present}/{len(source.files)}")
            for source, present in found
        ]
        caption = "`tariffgym data list SOURCE` shows a source's licence, citation and names."
        print_table(f"Measured data in {root}", ("source", "MB", "files here"), rows, caption)


def _download(source: Source, files: list[File], root: Path) -> None:
    from tariffgym.data.measured.download import download

    with progress_bar(source.name) as progress:
        progress(0, len(files))
        for done, file in enumerate(files, start=1):
            download(source, file, root)
            progress(done, len(files))


@app.command()
def get(
    sources: SourcesArgument = None,
    everything: Annotated[bool, typer.Option("--all", help="Get every source.")] = False,
) -> None:
    """Download the files that are missing or changed.

    They come from GitHub, or from the mirror in TARIFFGYM_DATA_URL. Each source has its own licence, which is shown.
    """
    from tariffgym.data.measured.store import folder, state

    chosen = _chosen(sources)
    if everything:
        chosen = _chosen(None)
    elif not sources:
        size = _megabytes(sum(source.size for source in chosen))
        raise InputError(f"name the sources to get, or add --all for all {size} MB; `tariffgym data list` shows them")
    root = folder()
    downloaded = 0
    for source in chosen:
        print(_credits(source), flush=True)
        wanted = [file for file in source.files if state(file, root) != "ok"]
        if wanted:
            _download(source, wanted, root)
        downloaded += len(wanted)
    kept = sum(len(source.files) for source in chosen) - downloaded
    print(f"{downloaded} file(s) downloaded and {kept} already there, in {root}")


@app.command()
def verify(sources: SourcesArgument = None) -> None:
    """Check files against their hashes.

    Without a SOURCE, all are checked. It exits 2 if a file is missing or changed.
    """
    from tariffgym.data.measured.store import folder, state

    root = folder()
    faulty = []
    for source in _chosen(sources):
        states = [state(file, root) for file in source.files]
        counts = [f"{states.count(kind)} {kind}" for kind in ("ok", "missing", "changed") if kind in states]
        print(f"{source.name}: {', '.join(counts)}", flush=True)
        for file, found in zip(source.files, states, strict=True):
            # The files of a source that was never downloaded are not worth a line each.
            if found != "ok" and set(states) != {"missing"}:
                note(f"  {found}: {root / file.location}")
        if set(states) != {"ok"}:
            faulty.append(source.name)
    if faulty:
        raise InputError(f"{root} has missing or changed files; mend it with `tariffgym data get {' '.join(faulty)}`")
