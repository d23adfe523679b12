<?xml version="1.0" encoding="UTF-8"?>
<!-- A straight road with two lanes, as netconvert writes it. -->
<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">
    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,500.00,0.00" origBoundary="0.00,0.00,500.00,0.00" projParameter="!"/>
    <edge id="road" from="west" to="east" priority="-1">
        <lane id="road_0" index="0" speed="13.89" length="500.00" width="3.50" shape="0.00,-5.25 500.00,-5.25"/>
        <lane id="road_1" index="1" speed="13.89" length="500.00" width="3.50" shape="0.00,-1.75 500.00,-1.75"/>
    </edge>
    <junction id="east" type="dead_end" x="500.00" y="0.00" incLanes="road_0 road_1" intLanes="" shape="500.00,-7.00 500.00,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-7.00"/>
</net>
