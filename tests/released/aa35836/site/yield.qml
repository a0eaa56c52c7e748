<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="1064.9671557617187" classificationMax="1167.8970532226563">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="1064.9671557617187" maximumValue="1167.8970532226563" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="1064.9671557617187" color="#000004" alpha="255" label="1065 kWh/kWp" />
          <item value="1073.5446472167969" color="#110a30" alpha="255" label="1074 kWh/kWp" />
          <item value="1082.1221386718748" color="#320a5e" alpha="255" label="1082 kWh/kWp" />
          <item value="1090.699630126953" color="#57106e" alpha="255" label="1091 kWh/kWp" />
          <item value="1099.2771215820312" color="#781c6d" alpha="255" label="1099 kWh/kWp" />
          <item value="1107.8546130371094" color="#9a2865" alpha="255" label="1108 kWh/kWp" />
          <item value="1116.4321044921876" color="#bc3754" alpha="255" label="1116 kWh/kWp" />
          <item value="1125.0095959472656" color="#d84c3e" alpha="255" label="1125 kWh/kWp" />
          <item value="1133.5870874023437" color="#ed6925" alpha="255" label="1134 kWh/kWp" />
          <item value="1142.164578857422" color="#f98e09" alpha="255" label="1142 kWh/kWp" />
          <item value="1150.7420703125" color="#fbb61a" alpha="255" label="1151 kWh/kWp" />
          <item value="1159.319561767578" color="#f4df53" alpha="255" label="1159 kWh/kWp" />
          <item value="1167.8970532226563" color="#fcffa4" alpha="255" label="1168 kWh/kWp" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="1065" maximumLabel="1168" suffix=" kWh/kWp" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
