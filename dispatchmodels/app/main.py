"""The script that Streamlit runs, and runs again after each click.

A study's process also imports this file as it starts, so it loads Streamlit only when it is run as the script.
"""

if __name__ == "__main__":
    from dispatchmodels.app.layout import show_app

    show_app()
