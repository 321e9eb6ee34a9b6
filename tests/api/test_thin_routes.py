"""Routes declare their permission, and leave the database to workflows."""

import ast

import pytest

from oddsmith.api.app import ROUTERS
from oddsmith.api.requests.permissions import PROBES, declared_permission
from oddsmith.api.requests.routing import new_router
from tests.conftest import ROOT

RELEASED_PERMISSIONS = {
    None: "live ready server_live server_ready",
    "score": """score score_batch marginal_effects scenarios pd_table goal_seek invocations get_job
        cancel_job get_job_file server_metadata model_ready version_ready model_metadata
        version_metadata infer infer_version""",
    "read": """list_datasets get_dataset get_rows get_profile list_models get_model list_versions
        get_version get_alias get_alias_history list_validations get_validation get_report
        export_model replay_decision monitor_model list_audit get_metrics get_fairness_study
        list_fairness_studies get_stress_test list_stress_tests list_notes export_decisions""",
    "look_up": "list_decisions get_decision list_referrals",
    "annotate": "add_note",
    "notify": "get_notice",
    "review": "review_decision",
    "work": """upload_dataset delete_dataset screen_dataset train_model upload_model revise_version
        validate_version study_cutoffs compare_versions compare_families post_outcomes
        study_fairness run_stress_test""",
    "promote": "promote roll_back remove_alias archive_version restore_version",
    "administer": "create_key list_keys revoke_key delete_version erase_decisions",
}
ROUTES = [route for router in ROUTERS for route in router.routes]


def test_every_route_declares_the_permission_that_it_was_released_with():
    released = {
        name: permission
        for permission, names in RELEASED_PERMISSIONS.items()
        for name in names.split()
    }
    assert {route.name: declared_permission(route.endpoint) for route in ROUTES} == released


def test_only_probes_need_no_permission():
    for route in ROUTES:
        assert (declared_permission(route.endpoint) is None) == route.path.startswith(PROBES)


def test_a_route_without_a_permission_cannot_be_registered():
    def forgotten() -> None: ...

    with pytest.raises(TypeError, match="forgotten has no permission"):
        new_router("test").get("/v1/forgotten")(forgotten)


@pytest.mark.parametrize("package", ["api", "console"])
def test_routes_and_pages_leave_the_database_to_workflows(package):
    paths = list((ROOT / "service/oddsmith" / package).rglob("*.py"))
    uses = [
        f"{path.name}:{node.lineno}"
        for path in paths
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr == "database"
    ]
    assert paths and not uses
