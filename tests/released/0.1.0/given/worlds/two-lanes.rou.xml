<?xml version="1.0" encoding="UTF-8"?>
<!-- Random arrivals: slow vans on the right, and faster cars on the left. Any of them may change lane. -->
<routes>
    <vType id="van" length="5.5" width="2.0" maxSpeed="6"/>
    <vType id="car" length="4.5" width="1.8" speedFactor="normc(0.65,0.08,0.5,0.8)"/>
    <route id="through" edges="road"/>
    <flow id="van" type="van" route="through" end="7200" period="exp(0.08)" departLane="0" departSpeed="desired"/>
    <flow id="car" type="car" route="through" end="7200" period="exp(0.2)" departLane="1" departSpeed="desired"/>
</routes>
