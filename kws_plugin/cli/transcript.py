"""`kws transcript`."""

import sys
from pathlib import Path
from typing import Literal

import click

from kws_plugin.cli.options import PATH
from kws_plugin.cli.selection import selected, selection_options
from kws_plugin.errors import InputError
from kws_plugin.system import end_when_output_closes


@click.command()
@click.option("--format", "style", type=click.Choice(["text", "srt", "vtt", "ctm", "jsonl"]), default="text")
@selection_options
@click.argument("path", metavar="INDEX", type=PATH)
@click.argument("names", metavar="[RECORDING]...", nargs=-1)
def transcript(
    style: Literal["text", "srt", "vtt", "ctm", "jsonl"],
    since: str | None,
    until: str | None,
    where: tuple[str, ...],
    path: Path,
    names: tuple[str, ...],
) -> None:
    """Print the text that an index holds: of all its recordings, or of these files, folders or names.

    The text format is: file, channel, start, end, sentence.

    \b
    Examples:
      kws transcript shows.kws
      kws transcript shows.kws monday.mp3 --format srt > monday.srt
    """
    end_when_output_closes()
    from kws_plugin.archive import transcript_formats as formats
    from kws_plugin.archive.metadata.names import RecordingNames
    from kws_plugin.archive.query.index import Index
    from kws_plugin.scoring.names import distinct_names

    with Index(path) as whole:
        index = selected(whole, since, until, where)
        files = [recording.file for recording in index.recordings()]
        known = RecordingNames(files, Path.cwd())
        chosen = {name: known.at_or_below(name) or known.find(name) for name in names}
        for name in (name for name, found in chosen.items() if not found):
            raise InputError(name, f"it is not in {path}; kws index --list shows what is")
        shown = list(dict.fromkeys(file for found in chosen.values() for file in found)) if names else files
        if style in ("srt", "vtt") and len(shown) != 1:
            raise click.UsageError(
                f"--format {style} describes one recording, and there are {len(shown)}: name one"
            )
        for note in index.lacks():
            click.echo(f"warning: {note}", err=True)
        ids = distinct_names(files) if style == "ctm" else {}
        for file in shown:
            lines = index.transcript(file)
            if style == "srt" or style == "vtt":
                sys.stdout.write(formats.as_subtitles(lines, style))
                continue
            rows = {"text": formats.text_rows, "jsonl": formats.json_rows, "ctm": formats.ctm_rows}[style]
            sys.stdout.writelines(f"{row}\n" for row in rows(ids.get(file, file), lines))
    sys.stdout.flush()
