package io.seatkeeper.spring.core;

import org.springframework.context.ApplicationListener;
import org.springframework.context.event.ContextRefreshedEvent;

/** Warns at start-up if the starter is configured and no integration has found anything to enforce. */
public final class Enforcement implements ApplicationListener<ContextRefreshedEvent> {
    private final Warnings warnings;
    private volatile boolean isFound;

    public Enforcement(Warnings warnings) {
        this.warnings = warnings;
    }

    public void found() {
        isFound = true;
    }

    @Override
    public void onApplicationEvent(ContextRefreshedEvent event) {
        if (!isFound) {
            warnings.once(
                    "Seatkeeper is configured, and no filter chain has a session limit, so it limits no login. Call"
                            + " maximumSessions in sessionManagement, or set seatkeeper.tokens.enabled=true");
        }
    }
}
