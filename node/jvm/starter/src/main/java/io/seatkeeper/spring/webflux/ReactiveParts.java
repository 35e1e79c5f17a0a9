package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Workers;

/** What the filters of every chain share. */
record ReactiveParts(Seats seats, ReactiveLogins logins, ProviderSessions providers, Workers workers) {}
