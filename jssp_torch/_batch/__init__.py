"""The tensor interface's front: it checks arguments and picks a back end."""
