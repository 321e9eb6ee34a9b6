"""Finds the codes that a data set's profile suspects, and that a model took for amounts."""

from oddsmith.bundle.base import number_text
from oddsmith.bundle.model import Bundle
from oddsmith.documents.profile import Profile
from oddsmith.errors import Notice, quoted


def find_undeclared_codes(profile: Profile, bundle: Bundle) -> list[Notice]:
    """A warning for each input whose likely sentinel codes were fitted as amounts."""
    declared = {spec.name: spec.special_values for spec in bundle.inputs if spec.type == "number"}
    notices = []
    for column in (column for column in profile.columns if column.name in declared):
        if codes := [code for code in column.sentinels if code not in declared[column.name]]:
            message = (
                f"{quoted(column.name)} holds {', '.join(map(number_text, codes))}, which may be "
                "sentinel codes, and were fitted as amounts. If so, give them as `special_values`."
            )
            notices.append(Notice("sentinel_codes", column.name, message))
    return notices
