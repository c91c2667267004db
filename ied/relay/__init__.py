"""The one place that touches the C core: settings go in, events come out."""
