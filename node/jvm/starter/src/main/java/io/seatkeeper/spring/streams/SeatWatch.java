package io.seatkeeper.spring.streams;

import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Checks;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** Keeps the seat of one open connection in use, and says when the connection must be closed. */
final class SeatWatch implements AutoCloseable {
    private final CompletableFuture<Status> ended;

    /** The action runs once at most, on a thread that may block, unless the seat's state is known at once. */
    @SuppressWarnings("FutureReturnValueIgnored")
    SeatWatch(Checks checks, String seatId, Consumer<Closing> close) {
        CompletableFuture<Status> watch = checks.watch(seatId);
        this.ended = watch;
        watch.whenComplete((status, thrown) -> {
            if (!watch.isCancelled()) {
                close.accept(thrown == null ? Closing.ENDED : Closing.UNAVAILABLE);
            }
        });
    }

    boolean hasEnded() {
        return ended.isDone();
    }

    @Override
    public void close() {
        ended.cancel(false);
    }
}
