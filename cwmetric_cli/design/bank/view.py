def view_of(space):
    return {}
