package io.seatkeeper.spring.core;

import java.time.Duration;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.springframework.scheduling.concurrent.CustomizableThreadFactory;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;

/**
 * Runs the calls that block, for a reactive app, on threads that are neither event loops nor shared with the app. Only
 * logins and changes of a session come here. A check does not block.
 */
public final class Workers implements Executor, AutoCloseable {
    private static final int THREADS = 64;
    private static final int MAX_WAITING = 10_000;
    /** For what a worker waits on in the app, such as its session store. */
    private static final Duration WAIT_AT_MOST = Duration.ofSeconds(30);

    private final ThreadPoolExecutor pool;

    public Workers() {
        CustomizableThreadFactory threads = new CustomizableThreadFactory("seatkeeper-worker-");
        threads.setDaemon(true);
        pool = new ThreadPoolExecutor(
                THREADS,
                THREADS,
                10,
                TimeUnit.SECONDS,
                new ArrayBlockingQueue<>(MAX_WAITING),
                threads,
                (task, full) -> {
                    throw new Outages.Overloaded();
                });
        pool.allowCoreThreadTimeOut(true);
    }

    /** Waits, on a worker, for a step of the app's. Returns null if it is empty. */
    public static <T> T await(Mono<T> step) {
        return step.block(WAIT_AT_MOST);
    }

    /** The app's code that follows is moved off the thread that completes the future, unless there was no wait. */
    public static <T> Mono<T> resumeAfter(Supplier<CompletableFuture<T>> begin) {
        return Mono.defer(() -> {
            CompletableFuture<T> future = begin.get();
            Mono<T> result = Mono.fromFuture(future, true);
            return future.isDone() ? result : result.publishOn(Schedulers.parallel());
        });
    }

    /** Once it has begun, the work runs to its end even if the subscriber cancels. A null result is empty. */
    public <T> Mono<T> call(Supplier<T> work) {
        return resumeAfter(() -> CompletableFuture.supplyAsync(work, this));
    }

    public Mono<Void> run(Runnable work) {
        return resumeAfter(() -> CompletableFuture.runAsync(work, this));
    }

    @Override
    public void execute(Runnable work) {
        pool.execute(work);
    }

    @Override
    public void close() {
        pool.shutdown();
    }
}
