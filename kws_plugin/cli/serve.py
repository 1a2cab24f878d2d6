"""`kws serve`."""

import gc
import os
from pathlib import Path
from typing import Any

import click

from kws_plugin.cli.options import PATH, device_option, live_model_options, needing_extra, query_options
from kws_plugin.cli.rule_options import gather_rules, rule_options
from kws_plugin.cli.thresholds import apply_thresholds, threshold_option
from kws_plugin.serve.settings import Secrets, ServeSettings

_PORT = click.IntRange(0, 65535)


@click.command(context_settings={"show_default": True})
@live_model_options
@device_option
@query_options
@click.option("--forms", is_flag=True, help="Take each new term in all its inflections, unless it says not.")
@rule_options
@threshold_option
@click.option("--host", default=ServeSettings.host, help="The address to listen on.")
@click.option("--port", type=_PORT, default=ServeSettings.port, metavar="PORT", help="For HTTP.")
@click.option("--wyoming", type=_PORT, metavar="PORT", help="Be a wake word service for Home Assistant.")
@click.option("--audiosocket", type=_PORT, metavar="PORT", help="Take calls from Asterisk.")
@click.option(
    "--webhook",
    "webhooks",
    multiple=True,
    metavar="URL",
    help="Post each hit, signed with KWS_WEBHOOK_SECRET.",
)
@click.option("--index", type=PATH, help="An index to search too.")
@click.option(
    "--watch", type=PATH, metavar="DIR", help="Add its recordings to --index, and raise their hits."
)
@click.option(
    "--store",
    default=ServeSettings.store,
    metavar="FILE|URL",
    help="For terms, hits and clips: a file, or a postgresql:// URL that several servers share.",
)
@click.option(
    "--keep-clips",
    "clip_days",
    type=click.FloatRange(0),
    default=ServeSettings.clip_days,
    metavar="DAYS",
    help="How long clips are kept; with 0, no audio is stored.",
)
@click.option(
    "--keep-hits",
    "hit_days",
    type=click.FloatRange(0),
    metavar="DAYS",
    help="How long hits and the list of streams are kept; by default, for ever.",
)
@click.option(
    "--max-streams",
    type=click.IntRange(1),
    default=ServeSettings.max_streams,
    metavar="N",
    help="At one time.",
)
@click.option(
    "--public-url", "public_urls", multiple=True, metavar="URL", help="Where clients reach it by name."
)
@click.option(
    "--allow-peer",
    "peers",
    multiple=True,
    metavar="ADDRESS",
    help="Who may use Wyoming and AudioSocket, as in 192.168.1.20 or 10.0.0.0/24.",
)
def serve(
    model: str | None,
    whisper: bool,
    language: str | None,
    device: str,
    terms: tuple[str, ...],
    queries: Path | None,
    pronounce: tuple[str, ...],
    rule_texts: tuple[str, ...],
    rules_file: Path | None,
    thresholds: tuple[str, ...],
    **options: Any,
) -> None:
    """Watch calls, streams and uploads for terms and rules, with a web page, an API and webhooks.

    To be reached from other machines, it needs a token in KWS_TOKEN. Twilio then needs TWILIO_AUTH_TOKEN.

    \b
    Examples:
      kws serve -q "cancel my account"
      kws serve -q "hey kitchen" --wyoming 10400
      kws serve --rule 'lost="lost" NEAR/5 "card"' --index calls.kws --watch recordings
    """
    # Each stream has a large lattice that it barely touches. In huge pages, all of that would be resident.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    from kws_plugin.cli.typed import gather_pronunciations, gather_queries

    usual, asked = apply_thresholds(thresholds, gather_queries(terms, queries) if terms or queries else [])
    rules = gather_rules(rule_texts, rules_file)
    settings = ServeSettings(
        index_model=model or language or ServeSettings.index_model,
        threshold=usual,
        pronunciations=gather_pronunciations(pronounce),
        secrets=Secrets.from_environment(os.environ),
        **options,
    )
    with needing_extra("serve"):
        from kws_plugin.serve.server import Server
    from kws_plugin.examples.learning import model_for_index
    from kws_plugin.models.loading import load_model

    with Server(settings) as server:
        if settings.index and not (model or language or whisper):
            loaded = model_for_index(settings.index, device)
        else:
            loaded = load_model(model, language=language, device=device, whisper=whisper)
        gc.freeze()
        gc.set_threshold(5000)  # unlike the other commands, it runs long enough to make garbage
        server.run(loaded, asked, rules)
