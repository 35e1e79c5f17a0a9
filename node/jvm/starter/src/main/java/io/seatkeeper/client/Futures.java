package io.seatkeeper.client;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.BiConsumer;

/** What {@link CompletableFuture} lacks: a cancellation that reaches its source, and a wait that throws plainly. */
final class Futures {
    /** Each transport gives up well before this, so it only bounds the wait if one is at fault. */
    private static final Duration WAIT_AT_MOST = Duration.ofSeconds(30);

    private Futures() {}

    static <T> T await(CompletableFuture<T> future) {
        try {
            return future.get(WAIT_AT_MOST.toMillis(), TimeUnit.MILLISECONDS);
        } catch (ExecutionException e) {
            throw withCallersStack(e.getCause());
        } catch (TimeoutException e) {
            future.cancel(false);
            throw new UnavailableException("the call got no answer", e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new UnavailableException("the call was interrupted", e);
        }
    }

    /** Like {@code whenComplete}, for an action that needs no future of its own. */
    @SuppressWarnings("FutureReturnValueIgnored")
    static <T> void onComplete(CompletableFuture<T> future, BiConsumer<T, Throwable> action) {
        future.whenComplete((value, thrown) -> action.accept(value, unwrap(thrown)));
    }

    static void onCancel(CompletableFuture<?> future, Runnable action) {
        onComplete(future, (value, thrown) -> {
            if (future.isCancelled()) {
                action.run();
            }
        });
    }

    /** Returns a future that completes on the executor, and whose cancellation cancels the source. */
    static <T> CompletableFuture<T> handOver(CompletableFuture<T> source, Executor executor) {
        if (source.isDone()) {
            return source;
        }
        CompletableFuture<T> result = source.whenCompleteAsync((value, thrown) -> {}, executor);
        onCancel(result, () -> source.cancel(false));
        return result;
    }

    private static Throwable unwrap(Throwable thrown) {
        return thrown instanceof CompletionException ? thrown.getCause() : thrown;
    }

    /** The exception was made on the transport's thread, so its stack says nothing of who called. */
    private static RuntimeException withCallersStack(Throwable thrown) {
        if (thrown instanceof UnavailableException) {
            return new UnavailableException(thrown.getMessage(), thrown.getCause());
        }
        if (thrown instanceof SeatkeeperException failure) {
            return new SeatkeeperException(failure.code(), failure.getMessage(), failure.getCause());
        }
        return thrown instanceof RuntimeException unchecked ? unchecked : new IllegalStateException(thrown);
    }
}
