package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Warnings;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArraySet;
import java.util.concurrent.atomic.AtomicReference;

/** What the app's filter chains with a limit do, for sessions that are met outside the chain that admitted them. */
final class LimitedChains {
    private final AtomicReference<SpringLimit> firstLimit = new AtomicReference<>();
    private final Set<Expiry> expiries = new CopyOnWriteArraySet<>();
    private final Enforcement enforcement;
    private final Warnings warnings;

    LimitedChains(Enforcement enforcement, Warnings warnings) {
        this.enforcement = enforcement;
        this.warnings = warnings;
    }

    void add(SpringLimit limit) {
        firstLimit.compareAndSet(null, limit);
        enforcement.found();
        limit.overridingClass()
                .ifPresent(type -> warnings.once(type.getName() + " overrides what happens at the limit, and Seatkeeper"
                        + " calls only its getMaximumSessionsForThisUser. Choose what to end with a LoginCustomizer,"
                        + " and answer a refusal in a failure handler"));
    }

    void add(Expiry expiry) {
        expiries.add(expiry);
    }

    Optional<SpringLimit> firstLimit() {
        return Optional.ofNullable(firstLimit.get());
    }

    Set<Expiry> expiries() {
        return expiries;
    }
}
