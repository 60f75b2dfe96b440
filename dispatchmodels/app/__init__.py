"""The Streamlit app. It edits a case, calls one study, and shows the answer."""
