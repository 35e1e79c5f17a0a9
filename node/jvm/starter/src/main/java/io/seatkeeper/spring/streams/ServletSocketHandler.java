package io.seatkeeper.spring.streams;

import io.seatkeeper.client.Handle;
import io.seatkeeper.spring.core.Checks;
import java.io.IOException;
import java.util.Map;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.http.server.ServerHttpRequest;
import org.springframework.http.server.ServerHttpResponse;
import org.springframework.http.server.ServletServerHttpRequest;
import org.springframework.web.socket.CloseStatus;
import org.springframework.web.socket.WebSocketHandler;
import org.springframework.web.socket.WebSocketMessage;
import org.springframework.web.socket.WebSocketSession;
import org.springframework.web.socket.handler.WebSocketHandlerDecorator;
import org.springframework.web.socket.server.HandshakeInterceptor;

/** Closes a WebSocket or a SockJS session when the seat of its handshake ends. STOMP runs over either. */
final class ServletSocketHandler extends WebSocketHandlerDecorator {
    private static final Log LOG = LogFactory.getLog(ServletSocketHandler.class);
    private static final String SEAT = ServletSocketHandler.class.getName() + ".seat";
    private static final String WATCH = ServletSocketHandler.class.getName() + ".watch";

    /** An app may log a socket's attributes, and the id is a secret. */
    private record SeatId(String value) {
        @Override
        public String toString() {
            return "Seat[" + Handle.of(value) + "]";
        }
    }

    /** Notes the seat of the handshake's request. */
    static final class Handshake implements HandshakeInterceptor {
        @Override
        public boolean beforeHandshake(
                ServerHttpRequest request,
                ServerHttpResponse response,
                WebSocketHandler handler,
                Map<String, Object> attributes) {
            if (request instanceof ServletServerHttpRequest servlet) {
                ServletSeatIds.of(servlet.getServletRequest()).ifPresent(id -> attributes.put(SEAT, new SeatId(id)));
            }
            return true;
        }

        @Override
        public void afterHandshake(
                ServerHttpRequest request, ServerHttpResponse response, WebSocketHandler handler, Exception failure) {}
    }

    private final Checks checks;

    ServletSocketHandler(WebSocketHandler delegate, Checks checks) {
        super(delegate);
        this.checks = checks;
    }

    /** A watch reports an ending from before it began, so none is missed between the handshake and here. */
    @Override
    public void afterConnectionEstablished(WebSocketSession socket) throws Exception {
        super.afterConnectionEstablished(socket);
        if (socket.getAttributes().remove(SEAT) instanceof SeatId id) {
            SeatWatch watch = new SeatWatch(checks, id.value(), closing -> close(socket, closing));
            socket.getAttributes().put(WATCH, watch);
            // The app's handler may have closed it already.
            if (!socket.isOpen()) {
                watch.close();
            }
        }
    }

    /** A client can go on sending after it has been asked to close. */
    @Override
    public void handleMessage(WebSocketSession socket, WebSocketMessage<?> message) throws Exception {
        if (socket.getAttributes().get(WATCH) instanceof SeatWatch watch && watch.hasEnded()) {
            return;
        }
        super.handleMessage(socket, message);
    }

    @Override
    public void afterConnectionClosed(WebSocketSession socket, CloseStatus status) throws Exception {
        if (socket.getAttributes().get(WATCH) instanceof SeatWatch watch) {
            watch.close();
        }
        super.afterConnectionClosed(socket, status);
    }

    private static void close(WebSocketSession socket, Closing closing) {
        try {
            socket.close(new CloseStatus(closing.code(), closing.reason()));
        } catch (IOException | IllegalStateException e) {
            LOG.debug("The socket had closed already: " + e);
        }
    }
}
