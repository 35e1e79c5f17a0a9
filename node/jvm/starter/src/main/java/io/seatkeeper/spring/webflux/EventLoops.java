package io.seatkeeper.spring.webflux;

import io.netty.channel.EventLoop;
import java.util.concurrent.atomic.AtomicReference;
import org.springframework.http.server.reactive.ServerHttpResponse;
import org.springframework.http.server.reactive.ServerHttpResponseDecorator;
import org.springframework.util.ClassUtils;
import reactor.core.publisher.Mono;
import reactor.netty.http.server.HttpServerResponse;

/**
 * Brings a request back to its connection's event loop.
 *
 * <p>A request that waited for Seatkeeper goes on in another thread. If its response were finished there, the connection's
 * next request could arrive before Reactor Netty has noticed the end. Some versions, such as 1.3.7, then stop reading that
 * connection, and a later request on it hangs.
 */
final class EventLoops {
    private static final boolean HAS_NETTY =
            ClassUtils.isPresent("reactor.netty.http.server.HttpServerResponse", EventLoops.class.getClassLoader());

    private EventLoops() {}

    /** Completes on the response's event loop, or at once on any other server. */
    static Mono<Void> returnTo(ServerHttpResponse response) {
        return HAS_NETTY ? Mono.defer(() -> Netty.returnTo(response)) : Mono.empty();
    }

    /** This is a class of its own, so that it is loaded only if Reactor Netty is there. */
    private static final class Netty {
        static Mono<Void> returnTo(ServerHttpResponse response) {
            AtomicReference<EventLoop> loop = new AtomicReference<>();
            try {
                Object own = ServerHttpResponseDecorator.getNativeResponse(response);
                if (own instanceof HttpServerResponse netty) {
                    netty.withConnection(
                            connection -> loop.set(connection.channel().eventLoop()));
                }
            } catch (IllegalStateException | IllegalArgumentException isMock) {
                return Mono.empty();
            }
            if (loop.get() == null || loop.get().inEventLoop()) {
                return Mono.empty();
            }
            return Mono.create(sink -> loop.get().execute(sink::success));
        }
    }
}
