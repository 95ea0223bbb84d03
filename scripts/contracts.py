"""A contract for import-linter, whose own wildcards can't match a leading underscore."""

from importlinter import Contract, ContractCheck, output


class PrivateFiles(Contract):
    """Only `mggm.io` and the modules in it may import `mggm.io._table`."""

    def check(self, graph, verbose):
        crossings = []
        for module in sorted(graph.modules):
            package, _, name = module.rpartition(".")
            if name.startswith("_") and package.startswith("mggm."):
                crossings += [
                    f"{importer} -> {module}"
                    for importer in sorted(graph.find_modules_that_directly_import(module))
                    if not f"{importer}.".startswith(f"{package}.")
                ]
        return ContractCheck(kept=not crossings, metadata={"crossings": crossings})

    def render_broken_contract(self, check):
        for crossing in check.metadata["crossings"]:
            output.print_error(crossing, bold=False)
