"""The dialogs that mend repairs."""
