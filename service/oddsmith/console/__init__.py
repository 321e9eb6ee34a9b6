"""The web console: pages in and out, over the same workflows and roles as the API."""
