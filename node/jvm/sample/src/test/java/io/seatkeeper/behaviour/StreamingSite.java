package io.seatkeeper.behaviour;

import java.io.IOException;
import java.util.List;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.servlet.mvc.method.annotation.SseEmitter;
import org.springframework.web.socket.TextMessage;
import org.springframework.web.socket.WebSocketSession;
import org.springframework.web.socket.config.annotation.EnableWebSocket;
import org.springframework.web.socket.config.annotation.EnableWebSocketMessageBroker;
import org.springframework.web.socket.config.annotation.StompEndpointRegistry;
import org.springframework.web.socket.config.annotation.WebSocketConfigurer;
import org.springframework.web.socket.config.annotation.WebSocketHandlerRegistry;
import org.springframework.web.socket.config.annotation.WebSocketMessageBrokerConfigurer;
import org.springframework.web.socket.handler.TextWebSocketHandler;

/** WebSockets, STOMP, SockJS and server-sent events, in a servlet app. Nothing here names Seatkeeper. */
@EnableWebSocket
@EnableWebSocketMessageBroker
@RestController
class StreamingSite implements WebSocketConfigurer, WebSocketMessageBrokerConfigurer {
    static final List<String> PATHS = List.of("/socket", "/stomp", "/sockjs/1/{id}/websocket", "/events");

    @Override
    public void registerWebSocketHandlers(WebSocketHandlerRegistry registry) {
        TextWebSocketHandler greeter = new TextWebSocketHandler() {
            @Override
            public void afterConnectionEstablished(WebSocketSession socket) throws IOException {
                socket.sendMessage(new TextMessage("hello"));
            }
        };
        registry.addHandler(greeter, "/socket");
        registry.addHandler(greeter, "/sockjs").withSockJS();
    }

    @Override
    public void registerStompEndpoints(StompEndpointRegistry registry) {
        registry.addEndpoint("/stomp");
    }

    @GetMapping("/events")
    SseEmitter events() throws IOException {
        SseEmitter emitter = new SseEmitter(-1L);
        emitter.send("hello");
        return emitter;
    }
}
