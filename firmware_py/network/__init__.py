"""How links reach the filter: intake, relaying, witnesses and notices of burns."""
