"""Reading a file as a user would: by doing what the messages say."""

import ast
import re
import warnings

ARGUMENT = re.compile(r"\b([a-z_]+)=(\([^()]*\)|'[^']*'|True|False|\d+)")


def attempt(read, options):
    """The result, or None after an error; and what was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(**options), " ".join(str(warning.message) for warning in caught)
        except ValueError as error:
            return None, str(error)


def advice_that_leads_to(is_right, read, steps=3, **options):
    """The fewest options, each named by a message, that give the right result; or None."""
    choices = [options]
    for _ in range(steps + 1):
        offered = []
        for chosen in choices:
            result, said = attempt(read, chosen)
            if result is not None and is_right(result):
                return chosen
            offered += [
                chosen | {name: ast.literal_eval(value)}
                for name, value in ARGUMENT.findall(said)
                if name not in chosen
            ]
        choices = offered
    return None
