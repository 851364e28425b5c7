"""`python app.py` serves the dashboard; a WSGI server takes `app:server`."""

from epi_dash.web.main import create_app, run_server

app = create_app()
server = app.server

if __name__ == "__main__":
    run_server(app=app)
