def format_ltspice(symbol):
    return ""
