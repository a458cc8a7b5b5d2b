"""Physics and rules: from measurements to findings and actions."""
