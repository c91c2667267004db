"""The protection engine from Python: settings and samples go in, events and signals come out."""
