# Six radio masts each pick one of three channels. Masts within reach of each other interfere
# on the same channel, and the closer they are the worse it is. The mast at the harbour is
# licensed for red and green only. No choice avoids all interference.
name: Radio channels
objective: min

domains:
  channels: {values: [red, green, blue]}

variables:
  hill: {domain: channels}
  school: {domain: channels}
  market: {domain: channels}
  bridge: {domain: channels}
  station: {domain: channels, cost_function: 1 if station == "blue" else 0}
  harbour: {domain: channels}

constraints:
  hill_school: {function: 5 * (hill == school)}
  hill_market: {function: 4 * (hill == market)}
  hill_bridge: {function: 2 * (hill == bridge)}
  school_market: {function: 7 * (school == market)}
  school_bridge: {function: 3 * (school == bridge)}
  market_bridge: {function: 6 * (market == bridge)}
  market_station: {function: 4 * (market == station)}
  bridge_harbour: {function: 5 * (bridge == harbour)}
  station_harbour: {function: 3 * (station == harbour)}
  licence:
    variables: harbour
    default: 0
    values: {.inf: blue}
