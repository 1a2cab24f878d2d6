"""`kws spot`."""

import sys
from pathlib import Path
from typing import Literal

import click

from kws_plugin.audio.formats import RawFormat
from kws_plugin.cli.examples import example_option, gather_examples
from kws_plugin.cli.interruption import stopping_on_signals
from kws_plugin.cli.options import (
    PATH,
    device_option,
    explain_option,
    live_model_options,
    query_options,
    wording_options,
)
from kws_plugin.cli.raw_options import raw_options
from kws_plugin.cli.rule_options import gather_rules, rule_options
from kws_plugin.cli.thresholds import apply_thresholds, threshold_option
from kws_plugin.errors import InputError
from kws_plugin.system import end_when_output_closes

_OF_ONE_RECORDING = ("vtt", "audacity")


@click.command()
@live_model_options
@device_option
@query_options
@wording_options
@example_option
@rule_options
@click.option(
    "--rearm", type=click.FloatRange(0), metavar="SECONDS", help="Let a rule fire again after so long."
)
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "jsonl", "csv", "kwslist", *_OF_ONE_RECORDING]),
    default="text",
)
@threshold_option
@click.option("--clips", type=PATH, metavar="DIR", help="Save the audio of each hit in this folder.")
@click.option("--live", is_flag=True, help="Hear files as streams are heard: in short windows, with no wait.")
@click.option("--mic", is_flag=True, help="Listen to the microphone.")
@click.option("--mic-device", metavar="NAME", help="Listen to this one, by number or by a part of its name.")
@click.option(
    "--reconnect",
    type=click.FloatRange(0),
    default=3600,
    show_default=True,
    metavar="SECONDS",
    help="How long to try to get a URL's stream back; with 0, its end is the end.",
)
@explain_option
@click.option("--near-misses", is_flag=True, help="List on standard error what each level nearly accepted.")
@click.option("--backend", type=click.Choice(["decoder", "k2"]), help="What runs the decoder.")
@raw_options
@click.option("--nj", type=click.IntRange(1), default=1, help="How many files to search side by side.")
@click.argument("audio", nargs=-1)
def spot(
    model: str | None,
    whisper: bool,
    language: str | None,
    device: str,
    terms: tuple[str, ...],
    queries: Path | None,
    pronounce: tuple[str, ...],
    forms: bool,
    context: bool,
    example_options: tuple[str, ...],
    rule_texts: tuple[str, ...],
    rules_file: Path | None,
    rearm: float | None,
    style: str,
    thresholds: tuple[str, ...],
    clips: Path | None,
    live: bool,
    mic: bool,
    mic_device: str | None,
    reconnect: float,
    explain: bool,
    near_misses: bool,
    backend: Literal["decoder", "k2"] | None,
    raw: RawFormat | None,
    nj: int,
    audio: tuple[str, ...],
) -> None:
    """Print when terms are said in files, folders, stream URLs, - (standard input) or the microphone.

    The text format is: file, channel, start, end, score, query. Ctrl-C ends the search, and loses no hit.

    \b
    Examples:
      kws spot -q "new york" -q okonkwo show.mp3
      kws spot -q okonkwo --clips heard https://radio.example/live.m3u8
      kws spot -q 'refund~' -q 'lost [my] (credit|debit) card' --context calls/
      kws spot -q "lights on" --mic
      kws spot --example minister=monday.mp3@61.5-62.4 tuesday.mp3
      kws spot --rule 'no greeting=NOT "good morning" IN FIRST 20' calls/
      kws spot --language de -q Bundestag nachrichten.mp3
    """
    mic = mic or mic_device is not None
    if not (audio or mic or explain):
        raise click.UsageError("give the audio: files, folders, URLs, - for standard input, or --mic")
    end_when_output_closes()
    from kws_plugin.cli.typed import gather_pronunciations, gather_queries, print_explanations
    from kws_plugin.monitor.sources import list_sources, microphone, refusals

    examples = gather_examples(example_options, raw)
    if (rules := gather_rules(rule_texts, rules_file)) and style == "kwslist":
        raise click.UsageError("a kwslist has no place for rules")
    asked = (
        gather_queries(terms, queries, examples, forms) if terms or queries or examples or not rules else []
    )
    usual, asked = apply_thresholds(thresholds, asked)
    ways, has_audio = gather_pronunciations(pronounce), bool(audio or mic)
    if not mic and (errors := refusals(audio, raw)):
        sys.exit("\n".join(f"error: {error}" for error in errors))
    empty_folders = list[InputError]()
    sources = [
        *list_sources(audio, raw, reconnect, empty_folders.append),
        *[microphone(mic_device, reconnect)] * mic,
    ]
    if style in _OF_ONE_RECORDING and len(sources) > 1:
        raise click.UsageError(f"--format {style} describes one recording, and there are {len(sources)}")
    if clips:
        clips.mkdir(parents=True, exist_ok=True)
    from kws_plugin.cli.spot_output import SpotOutput
    from kws_plugin.models.loading import open_live_model, open_to_spot
    from kws_plugin.models.whisper_model import LiveModel
    from kws_plugin.monitor.first_run import with_rescorers_soon
    from kws_plugin.monitor.job import SpotJob, SpotSettings
    from kws_plugin.terms.queries import numbered

    loaded: LiveModel
    if has_audio or examples:
        loaded = with_rescorers_soon(open_to_spot(model, language, backend, device, whisper), device)
    else:
        loaded = open_live_model(model, language)
    if examples:
        from kws_plugin.examples.learning import learn_queries

        asked = learn_queries(loaded, asked, examples)
    if explain:
        of_rules = numbered(term for rule in rules for term in rule.terms)
        can_be_said = print_explanations(
            [*of_rules, *asked], ways, loaded.lexicon, loaded.writes_letters, alone=not has_audio
        )
        if not has_audio:
            sys.exit(0 if can_be_said else 1)
    output = SpotOutput(style, with_clips=clips is not None, with_context=context)
    for error in empty_folders:
        output.error(error)
    settings = SpotSettings(usual, ways, style == "kwslist", clips, rules, rearm, live)
    job = SpotJob(
        loaded, asked, settings, output.hits, output.error, output.near_miss if near_misses else None
    )
    if job.has_work:
        with stopping_on_signals() as stop:
            job.run(sources, nj, stop)
            output.close(asked, loaded.language, [source.name for source in sources], job.thresholds)
    sys.exit(0 if output.complete else 1)
