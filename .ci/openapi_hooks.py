"""Tells schemathesis the few rules of the API that no schema can state."""

import schemathesis
from schemathesis.core.failures import AcceptedNegativeData, Failure
from schemathesis.openapi.checks import RejectedPositiveData

# A request that fits the schema may be refused with these words, and with no others.
UNSTATED_RULES = (
    "the cursor is not this set's",
    "`keep` and `comment` are for a list",
    "at most 100 years",
    "holds a NUL byte",
)


@schemathesis.hook
def filter_failure(
    context: schemathesis.HookContext,
    failure: Failure,
    case: object,
    response: schemathesis.Response,
) -> bool:
    """Whether to report the failure."""
    if (
        isinstance(failure, AcceptedNegativeData)
        and "Missing request body" in failure.message
    ):
        # With `keep`, no body is an empty list: the end of a pipeline that had no lines.
        return "keep=" not in (response.request.url or "")
    return not (
        isinstance(failure, RejectedPositiveData)
        and any(rule in response.text for rule in UNSTATED_RULES)
    )
