"""The routes of the API, by subject. `novate.web.catalogue` lists them."""
