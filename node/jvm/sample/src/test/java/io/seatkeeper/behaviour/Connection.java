package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.WebSocket;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Assertions;

/** A connection that a browser keeps open. */
final class Connection implements WebSocket.Listener {
    /** What a stream of events is said to have closed with. */
    static final int NO_CODE = 0;

    private final CompletableFuture<Void> greeted = new CompletableFuture<>();
    private final CompletableFuture<Integer> closed = new CompletableFuture<>();
    private Runnable leave;

    /** Opens one of the paths of {@link StreamingSite}, and waits for the app's first message on it. */
    static Connection open(Browser browser, String path) throws Exception {
        return open(browser.site, path, "Cookie", browser.cookieHeader());
    }

    static Connection open(String site, String path, String header, String value) throws Exception {
        Connection connection = new Connection();
        if (path.startsWith("/events")) {
            connection.readEvents(HttpRequest.newBuilder(URI.create(site + path))
                    .header(header, value)
                    .build());
        } else {
            WebSocket socket = Browser.HTTP
                    .newWebSocketBuilder()
                    .header(header, value)
                    .buildAsync(
                            URI.create(site.replace("http", "ws")
                                    + path.replace("{id}", UUID.randomUUID().toString())),
                            connection)
                    .exceptionally(thrown -> Assertions.fail(
                            path + " did not open: " + thrown.getCause().getCause()))
                    .get(40, TimeUnit.SECONDS);
            connection.leave =
                    () -> socket.sendClose(WebSocket.NORMAL_CLOSURE, "").join();
            if (path.equals("/stomp")) {
                socket.sendText("CONNECT\naccept-version:1.2\n\n\0", true).get();
            }
        }
        connection.greeted.get(40, TimeUnit.SECONDS);
        return connection;
    }

    boolean isOpen() {
        return !closed.isDone();
    }

    int closeCode() throws Exception {
        return closed.get(40, TimeUnit.SECONDS);
    }

    void leave() {
        leave.run();
    }

    @Override
    public CompletionStage<?> onText(WebSocket socket, CharSequence text, boolean isLast) {
        greeted.complete(null);
        socket.request(1);
        return null;
    }

    @Override
    public CompletionStage<?> onClose(WebSocket socket, int code, String reason) {
        closed.complete(code);
        return null;
    }

    @Override
    public void onError(WebSocket socket, Throwable thrown) {
        closed.completeExceptionally(thrown);
    }

    private void readEvents(HttpRequest request) throws Exception {
        HttpResponse<InputStream> response = Browser.HTTP.send(request, HttpResponse.BodyHandlers.ofInputStream());
        assertEquals(200, response.statusCode());
        Thread reader = new Thread(() -> {
            try (InputStream body = response.body()) {
                while (body.read() >= 0) {
                    greeted.complete(null);
                }
                closed.complete(NO_CODE);
            } catch (IOException e) {
                closed.completeExceptionally(e);
            }
        });
        reader.setDaemon(true);
        reader.start();
    }
}
