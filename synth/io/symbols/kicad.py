def format_kicad(symbol):
    return ""
