"""As `names`, for the pipeline, the daemon and its services."""

MODULES = {
    "pipeline.stages": "compat.pipeline_stages",
    "upkeep.backups": "store.recovery.backups",
    "upkeep.files": "store.recovery.files",
    "upkeep.retention": "store.retention",
}

NAMES = {
    "motes.flashing": {"Board": ":ProgrammingBoard"},
    "notify.dispatch": {
        "FIRST_DIGEST_AFTER": "notify.digest_times:",
        "WITH_OVERHEATING": "notify.routes:",
    },
    "pipeline.clock_steps": {"PipelineClock.call_witnesses": "expect_outage_evidence"},
    "pipeline.committing": {"Committer": "compat.pipeline_stages:"},
    "pipeline.late": {"without_known": "compat.pipeline_stages:"},
    "pipeline.node_registry": {"NodeRegistry.nodes": "records"},
    "pipeline.pipeline": {"Pipeline.watches": "monitors", "Pipeline.roster": "nodes"},
    "pipeline.requests": {
        "answer": "compat.pipeline_stages:",
        "relearn": "compat.pipeline_stages:",
    },
    "pipeline.settings_sync": {"Steering": "compat.pipeline_stages:"},
}
