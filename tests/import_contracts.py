"""A contract type for import-linter, whose own wildcards cannot match the end of a name."""

from fnmatch import fnmatchcase

from importlinter import Contract, ContractCheck, fields, output


def matching(modules, patterns):
    return {name for name in modules if any(fnmatchcase(name, each) for each in patterns)}


class ForbiddenByPattern(Contract):
    """No source imports a forbidden module, directly or not. Both are shell-style patterns."""

    source_modules = fields.ListField(subfield=fields.StringField())
    forbidden_modules = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        forbidden = matching(graph.modules, self.forbidden_modules)
        chains = [
            graph.find_shortest_chain(source, reached)
            for source in sorted(matching(graph.modules, self.source_modules))
            for reached in sorted(forbidden & graph.find_upstream_modules(source))
        ]
        return ContractCheck(kept=not chains, metadata={"chains": chains})

    def render_broken_contract(self, check):
        for chain in check.metadata["chains"]:
            output.print_error(" -> ".join(chain))
