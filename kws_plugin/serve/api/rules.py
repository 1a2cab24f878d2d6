"""The routes for rules."""

import asyncio
import json

from fastapi import APIRouter, Request, Response

from kws_plugin.errors import InputError
from kws_plugin.rules.lists import named_rule, read_rules
from kws_plugin.serve.api.files import FILE_BODY, attachment, read_as_file
from kws_plugin.serve.firings import parsed
from kws_plugin.serve.records import Imported, ShownRule, WatchedRule
from kws_plugin.serve.watchlist import Watchlist


def rule_routes(watchlist: Watchlist) -> APIRouter:
    routes = APIRouter(tags=["rules"])

    def shown(rule: WatchedRule) -> ShownRule:
        is_given = rule.name in watchlist.given.rules
        return ShownRule(**rule.model_dump(), terms=list(parsed(rule).terms), from_command_line=is_given)

    @routes.get("/api/rules")
    def list_rules() -> list[ShownRule]:
        return list(map(shown, watchlist.rules.values()))

    @routes.post("/api/rules", status_code=201)
    def add_a_rule(rule: WatchedRule) -> ShownRule:
        """Running streams watch for it from now on. If it is there already, what is not given is kept."""
        return shown(watchlist.put_rule(rule.model_dump(exclude_unset=True)))

    @routes.patch("/api/rules")
    def change_a_rule(name: str, change: WatchedRule) -> ShownRule:
        """A `name` in the body renames it."""
        return shown(watchlist.put_rule(change.model_dump(exclude_unset=True), old=name))

    @routes.delete("/api/rules", status_code=204)
    def remove_a_rule(name: str) -> None:
        watchlist.remove_rule(name)

    @routes.post("/api/rules/import", openapi_extra=FILE_BODY)
    async def import_rules(request: Request, name: str = "the list") -> Imported:
        """The body is a file as for `--rules`, and `name` is that file's."""
        rules = await asyncio.to_thread(read_as_file, await request.body(), name, read_rules)
        rows = [{"name": rule.name, "rule": rule.text} for rule in rules]
        return await asyncio.to_thread(watchlist.import_rules, rows)

    @routes.get("/api/rules.txt", response_class=Response)
    def export_rules() -> Response:
        """A file for `--rules`, without their thresholds. It is JSON if a line could not hold one of them."""
        rules = watchlist.rules.values()
        text = "".join(f"{rule.name} = {rule.rule}\n" for rule in rules)
        if not all(map(_fits_a_line, rules)):
            text = json.dumps({rule.name: rule.rule for rule in rules}, ensure_ascii=False, indent=1)
        return Response(text, headers=attachment("rules.txt"), media_type="text/plain")

    return routes


def _fits_a_line(rule: WatchedRule) -> bool:
    line = f"{rule.name} = {rule.rule}"
    try:
        is_plain = line.isprintable() and line[0].isalpha() and "#" not in line and "//" not in line
        return is_plain and named_rule(line) == parsed(rule)
    except InputError:
        return False
