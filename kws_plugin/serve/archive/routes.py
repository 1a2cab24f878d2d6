"""All the archive's routes."""

from fastapi import APIRouter

from kws_plugin.serve.archive.finder import Finder
from kws_plugin.serve.archive.hits import hit_routes
from kws_plugin.serve.archive.opened import Archive
from kws_plugin.serve.archive.recordings import recording_routes
from kws_plugin.serve.archive.verdicts import verdict_routes
from kws_plugin.serve.examples import Learner
from kws_plugin.serve.search import Shared


def archive_routes(archive: Archive, shared: Shared, learner: Learner) -> list[APIRouter]:
    finder = Finder(archive, shared, learner)
    return [routes(finder) for routes in (hit_routes, verdict_routes, recording_routes)]
