def format_xschem(symbol):
    return ""
