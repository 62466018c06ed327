from dmrisk.cli.exits import exit_after


def command() -> None:
    """Print the JSON Schema of a spec."""

    def work() -> None:
        from dmrisk.cli.terminal import print_json
        from dmrisk.config.schema import spec_schema

        print_json(spec_schema())

    exit_after(work)
