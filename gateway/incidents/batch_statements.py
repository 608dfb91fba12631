"""What is said of a running compost batch."""

from gateway.detect.statements import Template

BATCH = Template("batch", '{zone}: the batch "{name}"')
