package io.seatkeeper.spring.streams;

import io.seatkeeper.spring.core.Checks;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.reactivestreams.Publisher;
import org.springframework.core.io.buffer.DataBuffer;
import org.springframework.http.server.reactive.ServerHttpResponse;
import org.springframework.http.server.reactive.ServerHttpResponseDecorator;
import org.springframework.web.reactive.socket.CloseStatus;
import org.springframework.web.reactive.socket.WebSocketHandler;
import org.springframework.web.reactive.socket.WebSocketSession;
import org.springframework.web.reactive.socket.server.WebSocketService;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilter;
import org.springframework.web.server.WebFilterChain;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Ends the streaming responses and the WebSockets of a WebFlux app when their seats end. */
record ReactiveStreams(Checks checks) implements WebFilter {
    @Override
    public Mono<Void> filter(ServerWebExchange exchange, WebFilterChain chain) {
        if (!(exchange.getAttribute(Checks.SEAT_ID) instanceof String seatId)) {
            return chain.filter(exchange);
        }
        // WebFlux flushes each element only of a stream, such as server-sent events.
        ServerHttpResponse ending = new ServerHttpResponseDecorator(exchange.getResponse()) {
            @Override
            public Mono<Void> writeAndFlushWith(Publisher<? extends Publisher<? extends DataBuffer>> body) {
                return super.writeAndFlushWith(Flux.from(body).takeUntilOther(closingOf(seatId)));
            }
        };
        return chain.filter(exchange.mutate().response(ending).build());
    }

    WebSocketService closingSocketsOf(WebSocketService service) {
        return (exchange, handler) -> service.handleRequest(
                exchange,
                exchange.getAttribute(Checks.SEAT_ID) instanceof String seatId ? closing(handler, seatId) : handler);
    }

    private WebSocketHandler closing(WebSocketHandler handler, String seatId) {
        return new WebSocketHandler() {
            @Override
            public List<String> getSubProtocols() {
                return handler.getSubProtocols();
            }

            @Override
            public Mono<Void> handle(WebSocketSession socket) {
                AtomicReference<Mono<Void>> closeFrame = new AtomicReference<>(Mono.empty());
                Mono<Void> closed = closingOf(seatId)
                        .takeUntilOther(socket.closeStatus().thenReturn(true))
                        .switchIfEmpty(Mono.never())
                        .flatMap(closing -> {
                            closeFrame.set(socket.close(new CloseStatus(closing.code(), closing.reason()))
                                    .cache());
                            return closeFrame.get();
                        });
                // The handler is cancelled once the socket is closed, so that it takes no more messages. It may also
                // end
                // first because the socket is closing, and the frame with the code must then still be sent.
                return Mono.firstWithSignal(handler.handle(socket), closed).then(Mono.defer(closeFrame::get));
            }
        };
    }

    private Mono<Closing> closingOf(String seatId) {
        return Mono.<Closing>create(sink -> sink.onDispose(new SeatWatch(checks, seatId, sink::success)::close));
    }
}
