package io.seatkeeper.spring;

import java.util.EnumMap;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;

/** Counts logins and checks by how they came out. */
final class Tally {
    /** Each is named for its call and then its outcome. */
    enum Kind {
        LOGINS_ADMITTED,
        LOGINS_REFUSED,
        LOGINS_UNAVAILABLE,
        CHECKS_ACTIVE,
        CHECKS_EXPIRED,
        CHECKS_UNAVAILABLE
    }

    private final Map<Kind, LongAdder> counts = new EnumMap<>(Kind.class);

    Tally() {
        for (Kind kind : Kind.values()) {
            counts.put(kind, new LongAdder());
        }
    }

    void count(Kind kind) {
        counts.get(kind).increment();
    }

    long of(Kind kind) {
        return counts.get(kind).sum();
    }
}
