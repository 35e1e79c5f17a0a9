package io.seatkeeper.behaviour;

import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/** Makes many attempts at once. */
final class Race {
    private Race() {}

    /** Returns how many of them succeeded. */
    static long winners(int attempts, IntPredicate attempt) throws Exception {
        ExecutorService threads = Executors.newFixedThreadPool(attempts);
        CyclicBarrier start = new CyclicBarrier(attempts);
        List<Callable<Boolean>> tasks = IntStream.range(0, attempts)
                .<Callable<Boolean>>mapToObj(at -> () -> {
                    start.await();
                    return attempt.test(at);
                })
                .toList();
        try {
            long winners = 0;
            for (Future<Boolean> result : threads.invokeAll(tasks, 120, TimeUnit.SECONDS)) {
                winners += result.get() ? 1 : 0;
            }
            return winners;
        } finally {
            threads.shutdownNow();
        }
    }

    static long logins(App app, String name) throws Exception {
        return winners(20, at -> app.browser().logIn(name).equals("302 /"));
    }
}
