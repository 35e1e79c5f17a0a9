package io.seatkeeper.spring.core;

import io.seatkeeper.client.LastKnown;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.Status;
import io.seatkeeper.client.UnavailableException;
import io.seatkeeper.client.WhenUnavailable;
import java.util.concurrent.CompletableFuture;

/** Checks and watches seats as the app has chosen for an outage, and counts how the checks came out. */
public final class Checks {
    /** The attribute of a request that holds the id of its seat, for a stream that outlives the check. */
    public static final String SEAT_ID = Checks.class.getName() + ".seatId";

    private final Seatkeeper client;
    private final WhenUnavailable whenUnavailable;
    private final Tally tally;

    public Checks(Seatkeeper client, WhenUnavailable whenUnavailable, Tally tally) {
        this.client = client;
        this.whenUnavailable = whenUnavailable;
        this.tally = tally;
    }

    public Status check(String seatId) {
        try {
            return count(
                    switch (whenUnavailable) {
                        case FAIL -> new LastKnown(client.check(seatId), false);
                        case LAST_KNOWN -> client.checkOrLastKnown(seatId);
                    });
        } catch (UnavailableException e) {
            tally.count(Tally.Kind.CHECKS_UNAVAILABLE);
            throw e;
        }
    }

    public CompletableFuture<Status> checkAsync(String seatId) {
        return client.checkAsync(seatId, whenUnavailable).thenApply(this::count).whenComplete((status, thrown) -> {
            if (Outages.isCauseOf(thrown)) {
                tally.count(Tally.Kind.CHECKS_UNAVAILABLE);
            }
        });
    }

    /** Keeps a seat in use, and completes when it ends. It fails if that can no longer be known. */
    public CompletableFuture<Status> watch(String seatId) {
        return client.watch(seatId, whenUnavailable);
    }

    private Status count(LastKnown answer) {
        if (answer.status() != Status.ACTIVE) {
            tally.count(Tally.Kind.CHECKS_EXPIRED);
        } else {
            tally.count(answer.stale() ? Tally.Kind.CHECKS_STALE : Tally.Kind.CHECKS_ACTIVE);
        }
        return answer.status();
    }
}
