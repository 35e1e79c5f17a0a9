package io.seatkeeper.spring.core;

import java.util.EnumMap;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;

/** Counts logins and checks by how they came out. */
public final class Tally {
    /** Each is named for its call and then its outcome. */
    public enum Kind {
        LOGINS_ADMITTED,
        LOGINS_REFUSED,
        LOGINS_UNAVAILABLE,
        CHECKS_ACTIVE,
        CHECKS_STALE,
        CHECKS_EXPIRED,
        CHECKS_UNAVAILABLE
    }

    private final Map<Kind, LongAdder> counts = new EnumMap<>(Kind.class);

    public Tally() {
        for (Kind kind : Kind.values()) {
            counts.put(kind, new LongAdder());
        }
    }

    public void count(Kind kind) {
        counts.get(kind).increment();
    }

    public long of(Kind kind) {
        return counts.get(kind).sum();
    }
}
